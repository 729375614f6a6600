"""Judge a page's lines by their values under the stated model. Each file uses only those before it:

- `work`: the limit on effort. `world`: one tiny random instance of a model.
- `definitions`: what a page has named. `point`: where a term is evaluated.
- `arithmetic`, `values`, `queries`: its value there.
- `unrolling`: the model as the reference's network. `steps`: the reference's M step.
- `context`: a model with its worlds. `comparing`: whether two terms agree in all of them.
- `bench`: a line, tried in each of its readings.
- `quantities`: what a formula is. `claims`: whether a step holds.
  `updates`: whether an update does.
- `slips`: the one small change that would mend a line. `findings`: what is said of it.
- `naming`, `blaming`, `stipulations`: new names; names at fault; lines that claim nothing.
- `algorithm`, `record`: the verdict on the steps together, and all the remarks so far.
- `line`, `updating`, `judging`: one statement after another.

Nothing here uses the prover, the symbolic reading of the model, or their evaluator.
"""
