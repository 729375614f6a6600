"""Each family draws a model from a `random.Random`."""

from . import continuous, counts, mixtures

FAMILIES = {
    "Mixture of one law": mixtures.one_law,
    "Mixture of several laws": mixtures.several_laws,
    "Point mass": mixtures.point_mass,
    "Tied or fixed parameters": mixtures.tied_or_fixed,
    "Mixture of regressions": mixtures.regressions,
    "Prior": mixtures.priors,
    "Collapsed counts": counts.collapsed_counts,
    "Summed Poissons": counts.summed_poissons,
    "Censoring": continuous.censoring,
    "Tobit or probit": continuous.tobit_or_probit,
    "Scale mixture": continuous.scale_mixtures,
    "Random effects": continuous.random_effects,
    "Latent vector": continuous.latent_vectors,
    "Hidden Markov chain": mixtures.chains,
}
