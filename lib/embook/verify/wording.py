"""The sentences that the terminal and the page share."""

from embook.verify.results import Result

NO_MODEL = (
    "None was found, so the lines were checked only by algebra and the rules of probability. "
    "To have the E and M steps checked, state it in the document's own symbols, like this:"
)
MODEL_OPTION = (
    r"--model 'z_i \sim \mathrm{Categorical}(\pi), x_i \mid z_i = k \sim N(\mu_k, \sigma_k^2)'"
)
_NOUNS = {"definition": "definitions"}


def count(result: Result) -> str:
    """Such as "7 displays: 5 proved, 1 definition, 1 false. 2 inline: 2 proved."."""
    sentences = []
    for displays, one, many in ((True, "display", "displays"), (False, "inline", "inline")):
        counts = result.counts(displays=displays)
        each = [f"{n} {_NOUNS.get(x, x) if n > 1 else x}" for x, n in counts.items()]
        if total := sum(counts.values()):
            sentences.append(f"{total} {many if total > 1 else one}: {', '.join(each)}.")
    if result.document.faults:
        sentences.append("A part of the document could not be read.")
    return " ".join(sentences) or "It has no displays, and no inline equation could be checked."
