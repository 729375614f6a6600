// Run a model's exported formulas, and let a reader take its steps one at a time.
// Parameters are one flat vector, in the order of the library's own.
(() => {
  const { between, motion } = embookFigures;
  const [NUDGE, NUDGED_STEPS, REAL_RISE] = [0.02, 40, 0.1];

  embookFigures.model = (spec) => {
    const programs = Object.fromEntries(
      Object.entries(spec.programs).map(([name, json]) => [name, embookFormulas(json)]),
    );
    const pick = (place, vector) => (place.map ? place.map((x) => pick(x, vector)) : vector[place]);
    const named = (vector, prefix = "") =>
      Object.fromEntries(spec.parameters.map(({ name, places }) => [prefix + name, pick(places, vector)]));
    const at = (program, vector, more) => programs[program]({ ...spec.data, ...named(vector), ...more });

    const inside = (vector) =>
      vector.every((x, k) => x >= (spec.lower[k] ?? -Infinity) && x <= (spec.upper[k] ?? Infinity));
    const height = (vector, rows) => (inside(vector) ? at("height", vector, rows)("=") : NaN);

    function eStep(vector, rows) {
      const held = { ...rows, ...named(vector, "current ") };
      for (const name of spec.held) held[name] = at("E", vector, held)(`=${name}`);
      return held;
    }

    function mStep(vector, held) {
      const [value, next] = [at("M", vector, held), []];
      for (const { name, places } of spec.parameters) {
        const entries = [value(`=${name}`)].flat(Infinity);
        [places].flat(Infinity).forEach((place, k) => (next[place] = entries[k]));
      }
      return next;
    }

    // For each row, the chance of each component.
    function chances(held) {
      const columns = spec.chances.flatMap(({ name, rowsFirst }) => {
        if (!Array.isArray(held[name][0])) return [held[name]];
        return rowsFirst ? d3.transpose(held[name]) : held[name];
      });
      return d3.transpose(columns).map((row) => (spec.lastImplied ? [...row, 1 - d3.sum(row)] : row));
    }

    function iterate(vector) {
      const held = eStep(vector);
      return { vector, held, height: height(vector), chances: chances(held) };
    }

    // The iterates from a start, each worked out when it is first wanted. `fault` may name what is
    // wrong with a vector, and so end the run.
    function run(start, { tolerance, most }, fault = () => null) {
      const steps = [iterate(start)];
      const state = { steps, ending: Number.isFinite(steps[0].height) ? null : "failed" };
      state.has = (t) => {
        while (steps.length <= t && !state.ending) {
          const last = steps.at(-1);
          const next = iterate(mStep(last.vector, last.held));
          state.ending = fault(next.vector) ?? (Number.isFinite(next.height) ? null : "failed");
          if (state.ending === "failed") break;
          steps.push(next);
          if (Math.abs(next.height - last.height) < tolerance) state.ending ??= "settled";
          if (steps.length > most) state.ending ??= "unfinished";
        }
        return t < steps.length;
      };
      // EM also comes to rest on a saddle, or slows to a halt on a ledge.
      state.outcome = () => (state.ending === "settled" && risesIfNudged(steps.at(-1)) ? "stalled" : state.ending);
      // Part of the way from one iterate to the next.
      state.at = (t) => {
        const [from, to, share] = [steps[Math.floor(t)], steps[Math.ceil(t)], t % 1];
        const mixed = from.chances.map((row, i) => between(row, to.chances[i], share));
        return { vector: between(from.vector, to.vector, share), chances: mixed };
      };
      return state;
    }

    // Each parameter gets a different nudge, so that equal components are parted.
    function risesIfNudged({ vector, height: level }) {
      return [NUDGE, -NUDGE].some((size) => {
        const nudged = vector.map((x, k) => x + size * (x || 1) * Math.sin((k + 1) ** 2));
        const { steps, has } = run(nudged, { tolerance: 0, most: NUDGED_STEPS });
        has(Infinity);
        // The nudged point may break a constraint, which the first M step restores.
        return steps.length > 1 && steps.at(-1).height > level + REAL_RISE;
      });
    }

    // The lower bound that the E step at this iterate makes.
    function bound({ vector, held, height }) {
      const Q = (other) => (inside(other) ? at("Q", other, held)("=") : NaN);
      const constant = height - Q(vector);
      return (other) => Q(other) + constant;
    }

    return { at, height, eStep, chances, run, bound };
  };

  embookFigures.ENDINGS = {
    settled: ["At rest.", "Another step would change almost nothing."],
    stalled: ["Stalled, short of a maximum.", "EM has stopped, but a small nudge would send it higher."],
    unfinished: ["Still climbing.", "This is as far as the figure goes."],
    failed: ["Stuck.", "The next step cannot be worked out from here. Try another start."],
  };

  // The buttons. M steps move `position` from one iterate to the next, and E steps bring
  // `colouring` after it; both pass through the fractions between.
  embookFigures.stepper = (figure, { begin, start, draw, words }) => {
    const moving = motion();
    const state = { run: null, position: 0, colouring: 0 };
    let [playing, last] = [false, "start"];
    const due = () => (state.colouring < state.position ? "E" : "M");
    const isOver = () => due() === "M" && !state.run.has(state.position + 1);

    function show() {
      next.text(`${due()} step`).attr("aria-disabled", isOver());
      play.text(playing ? "Pause" : "Play").attr("aria-disabled", isOver());
      figure.root.attr("data-estimate", JSON.stringify(state.run.steps[state.position].vector));
      figure.say(...words(isOver() ? state.run.outcome() : last));
    }

    function step() {
      moving.finish();
      playing &&= !isOver();
      if (isOver()) return show();
      last = due();
      const part = last === "E" ? "colouring" : "position";
      const from = state[part];
      state[part] = from + 1;
      show();
      const frame = (share) => {
        state[part] = from + share;
        draw();
      };
      // Late steps are small, and there may be many.
      moving.run(playing ? Math.max(800 * 0.72 ** from, 40) : 750, frame, () => playing && step());
    }

    function restart(vector) {
      moving.finish();
      Object.assign(state, { run: begin(vector), position: 0, colouring: 0 });
      [playing, last] = [false, "start"];
      show();
    }

    function toggle() {
      moving.finish();
      playing = !playing;
      return playing ? step() : show();
    }

    const next = figure.button("", () => ((playing = false), step())).classed("embook-primary", true);
    const play = figure.button("Play", toggle);
    state.restart = (vector) => (restart(vector), draw());
    state.vector = () => state.run.at(state.position).vector;
    state.chances = () => state.run.at(state.colouring).chances;
    state.open = () => restart(start);
    figure.button("Reset", () => state.restart(start));
    return state;
  };
})();
