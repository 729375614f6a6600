"""Judge a page's lines by their values under the stated model. Each file uses only those before it:

- `world`: one tiny random instance of a model. `definitions`: what a page has named.
- `point`: where a term is evaluated. `arithmetic`, `values`, `queries`: its value there.
- `unrolling`: the model as the reference's network. `steps`: the reference's M step.
- `context`: a model with its worlds. `comparing`: whether two terms agree in all of them.
- `quantities`: what a new name is. `updates`: whether an update is the model's.
- `slips`: the one small change that would mend a line.
- `findings`, `claims`, `algorithm`, `judging`: statements in order, and the verdicts on them.

Nothing here uses the prover, the symbolic reading of the model, or their evaluator.
"""
