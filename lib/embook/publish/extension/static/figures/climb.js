// The lower bound rises to touch the likelihood, and the estimate goes to its top.
embookFigures.kinds.climb = (figure, spec) => {
  const { between, clamp, colour, handles, marks, number } = embookFigures;
  // A route is drawn afresh at every move, and has none of the cliffs that an axis may end in.
  const SAMPLES = spec.limits ? 60 : 28;
  const GHOSTS = 6;
  const model = embookFigures.model(spec.model);
  const data = spec.view && embookFigures.view(figure, model, spec.view, { grow: 1.1 });
  const hill = figure.chart({ left: 50 });
  const [ghosts, curves, points] = [0, 1, 2].map(() => hill.area.append("g"));
  let slice;

  // With one parameter, the likelihood is drawn against it.
  const ownAxis = (steps) => ({
    domain: spec.limits,
    knots: steps.map(({ vector }) => vector[0]),
    vectorAt: (s) => [s],
  });

  // With more, it is drawn along a smooth curve through the iterates. Each bound's top is on that
  // curve. A step's length is the root of the bound's rise, which makes the bounds equally wide.
  function route(steps, bounds) {
    const vectors = steps.map(({ vector }) => vector);
    const rises = d3.pairs(steps).map(([from, to], t) => bounds[t](to.vector) - from.height);
    const lengths = rises.map((rise) => Math.sqrt(Math.max(rise || 0, 1e-12)));
    const knots = [0, ...d3.cumsum(lengths)];
    const secants = lengths.map((length, t) => vectors[t].map((x, k) => (vectors[t + 1][k] - x) / length));
    if (!secants.length) secants.push(vectors[0].map(() => 0));
    const slopes = knots.map((_, t) => between(secants[Math.max(t - 1, 0)], secants[t] ?? secants.at(-1), 0.5));
    function vectorAt(s) {
      const t = clamp(d3.bisect(knots, s) - 1, [0, knots.length - 1]);
      const straight = (from) => vectors[from].map((x, k) => x + (s - knots[from]) * slopes[from][k]);
      if (s < 0 || t === lengths.length) return straight(t);
      return between(straight(t), straight(t + 1), (s - knots[t]) / lengths[t]);
    }
    const reach = Math.max(knots.at(-1), 2);
    return { domain: [-spec.before * reach, knots.at(-1) + spec.after * reach], knots, vectorAt };
  }

  function begin(start) {
    const run = model.run(start, spec.stop);
    run.has(Infinity);
    const bounds = run.steps.map(model.bound);
    slice = spec.limits ? ownAxis(run.steps) : route(run.steps, bounds);
    const [low, high] = slice.domain;
    const even = d3.range(SAMPLES + 1).map((k) => low + (k * (high - low)) / SAMPLES);
    const places = d3.sort(new Set([...even, ...slice.knots.slice(0, GHOSTS)]));
    const along = (f) => places.map((s) => f(slice.vectorAt(s)));
    const [heights, drawn] = [along(model.height), []];
    const top = d3.max(heights.filter(Number.isFinite)) ?? 0;
    const first = run.steps[0].height;
    const floor = spec.limits ? d3.min(heights.filter(Number.isFinite)) : first;
    const depth = Math.max(top - floor, 2) || 2;
    const range = [top - (spec.limits ? 1.05 : 1.3) * depth, top + 0.1 * depth];
    const boundAt = (t) => (drawn[t] ??= along(bounds[t]));
    Object.assign(slice, { places, heights, range, bounds, boundAt });
    return run;
  }

  // The step numbers, as far as there is room for them.
  const numbered = (x) =>
    slice.knots.reduce((kept, s) => (x(s) - x(kept.at(-1)) < 13 ? kept : [...kept, s]), [0]);

  function drawHill(height) {
    const { knots, places, heights, bounds } = slice;
    const across = { domain: slice.domain, label: spec.label };
    if (!spec.limits) Object.assign(across, { ticks: numbered, format: (s) => knots.indexOf(s) });
    hill.fit(height, across, { domain: slice.range, label: spec.objective });
    const { x, y } = hill;
    const down = (value) => Math.min(y(value), 20 * height);
    const shape = d3.area((_, k) => x(places[k]), y.range()[0], down);
    shape.defined(Number.isFinite).curve(d3.curveMonotoneX);
    const line = shape.lineY1();
    const mix = (t, of) => between(of(Math.floor(t)), of(Math.ceil(t)), t % 1);
    const { position, colouring } = stepper;
    const bound = mix(colouring, slice.boundAt);
    const [s] = mix(position, (t) => [knots[t]]);
    const [level] = mix(colouring, (t) => [bounds[t](slice.vectorAt(s))]);
    const ceiling = model.height(slice.vectorAt(s));

    const earlier = d3.range(Math.min(Math.ceil(colouring), GHOSTS));
    marks(ghosts, "path", "ghost", earlier).attr("d", (t) => line(slice.boundAt(t)));
    marks(curves, "path", "bound-wash").attr("d", shape(bound));
    marks(curves, "path", "likelihood").attr("d", line(heights));
    marks(curves, "path", "bound").attr("d", line(bound));
    const sound = [level, ceiling].every(Number.isFinite) ? [null] : [];
    marks(curves, "path", "gap", sound).attr("d", `M${x(s)},${y(level)}V${y(ceiling)}`);
    marks(curves, "path", "plumb", sound).attr("d", `M${x(s)},${y(level)}V${y.range()[0]}`);
    marks(points, "circle", "visited", stepper.run.steps.slice(0, sound.length * Math.floor(position + 1)))
      .attr("cx", (_, t) => x(knots[t]))
      .attr("cy", (step) => y(step.height))
      .attr("r", 3);
    marks(hill.over, "circle", "estimate", sound).attr("cx", x(s)).attr("cy", y(level)).attr("r", 6);

    // The bound is named under its top, and stays inside the panel.
    const peak = d3.maxIndex(bound);
    marks(hill.over, "text", "bound-name", sound)
      .attr("x", clamp(x(places[peak]), [x.range()[0] + 45, x.range()[1] - 45]))
      .attr("y", y.range()[0] - 22)
      .text("lower bound");
    if (spec.limits) handles(hill.over, [slider(hill, 0, spec.label, "var(--embook-bound)", "")]);
  }

  function slider({ x, y }, place, name, tint, text) {
    const value = stepper.vector()[place];
    const limits = x.domain();
    const moved = (to) => stepper.restart(stepper.vector().with(place, clamp(x.invert(to), limits)));
    return { x: x(clamp(value, limits)), y: y.range()[0], colour: tint, name, text, value, limits, moved };
  }

  function draw() {
    const height = figure.root.node().clientWidth < 560 ? 165 : 250;
    drawHill(height);
    if (!data) return;
    data.draw(stepper.vector(), stepper.chances(), height);
    const sliders = spec.drag.map(({ place, name }, j) => slider(data.chart, place, name, colour(j), j + 1));
    marks(data.chart.area, "path", "stem", sliders)
      .attr("d", (handle) => `M${handle.x},${handle.y}V0`)
      .style("color", (handle) => handle.colour);
    handles(data.chart.over, sliders);
  }

  function words(event) {
    const { steps } = stepper.run;
    const t = stepper.position;
    const reached = `the ${spec.objective}, now ${number(steps[t].height)}.`;
    const drag = spec.limits ? "Drag the handle" : spec.drag.length && "Drag the numbered handles";
    const own = {
      start: [`${drag || "Here is a start"}.`, "Then take the M step, to the top of the bound."],
      M: [
        `M step ${t}.`,
        data
          ? "Refitting each curve to its dots leads to the top of the bound."
          : "The estimate goes to the top of the bound.",
      ],
      E: ["E step.", `${data ? "The dots are shared out afresh, and the" : "The"} bound rises to touch ${reached}`],
      settled: [`At rest after ${embookFigures.counted(t, "round")}.`, `The top of the bound touches ${reached}`],
    };
    const dragged = new Set(spec.drag.map(({ place }) => steps[0].vector[place]));
    if (dragged.size < spec.drag.length) {
      own.stalled = ["Stalled on a saddle, not a maximum.", "Curves that start together stay together. Drag them apart."];
    }
    return own[event] ?? embookFigures.ENDINGS[event];
  }

  const stepper = embookFigures.stepper(figure, { begin, start: spec.start, draw, words });
  stepper.open();
  return draw;
};
