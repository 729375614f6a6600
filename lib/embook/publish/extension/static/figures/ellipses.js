// Normal components in two dimensions, as ellipses that a reader can move, turn and squeeze.
embookFigures.kinds.ellipses = (figure, spec) => {
  const { between, blend, clamp, colour, counted, handles, marks, number } = embookFigures;
  // In pixels: how far a handle stands outside its ellipse, and the thinnest that one can be made.
  const STALK = 16;
  const THINNEST = 3;
  // In pixels: an ellipse with no radius longer than this is also shown under a lens.
  const SMALL = 24;
  const MOST_ZOOM = 12;
  const model = embookFigures.model(spec.model);
  const data = embookFigures.view(figure, model, spec.view, { grow: 2.1, left: 34 });
  const trace = figure.chart({ left: 52 });
  const { x, y, over, area } = data.chart;
  const lens = area.append("g");
  const components = d3.range(spec.means.length);
  const entries = (vector, j) => spec.covariances[j].map((place) => vector[place]);
  // The shapes as the reader left them. Worked out afresh, the two axes could change places.
  let held = null;

  function collapsed(vector) {
    return components.find((j) => {
      const [a, b, c] = entries(vector, j);
      return a * c - b * b < spec.least;
    });
  }

  const stretch = () => [x, y].map((scale) => spec.sds * (scale(1) - scale(0)));

  // A component on the screen: its centre, the angle of its first axis, and its two radii.
  function shapeOf(vector, j) {
    const [[sx, sy], [xx, xy, yy]] = [stretch(), entries(vector, j)];
    const [a, b, c] = [xx * sx * sx, xy * sx * sy, yy * sy * sy];
    const [mean, gap] = [(a + c) / 2, Math.hypot((a - c) / 2, b)];
    const radii = [mean + gap, mean - gap].map((square) => Math.sqrt(Math.max(square, 0)));
    const centre = spec.means[j].map((place, k) => [x, y][k](vector[place]));
    return { centre, angle: Math.atan2(2 * b, a - c) / 2, radii };
  }

  function reshape(j, change) {
    const vector = stepper.vector();
    const shapes = shapesNow().map((shape, k) => (k === j ? { ...shape, ...change } : shape));
    const [sx, sy] = stretch();
    shapes.forEach((shape, k) => {
      shape.radii = shape.radii.map((radius) => Math.max(radius, THINNEST));
      const [cos, sin] = [Math.cos(shape.angle), Math.sin(shape.angle)];
      const [p, q] = shape.radii.map((radius) => radius ** 2);
      const onScreen = [p * cos * cos + q * sin * sin, (p - q) * cos * sin, p * sin * sin + q * cos * cos];
      spec.covariances[k].forEach((place, e) => (vector[place] = onScreen[e] / [sx * sx, sx * sy, sy * sy][e]));
      spec.means[k].forEach((place, e) => (vector[place] = [x, y][e].invert(shape.centre[e])));
    });
    // The weights begin again too: one that had dwindled would hide what the reader did.
    spec.others.forEach((place) => (vector[place] = spec.starts[0].vector[place]));
    held = { shapes, vector, width: data.chart.width() };
    stepper.restart(vector);
  }

  function shapesNow() {
    const fresh = held?.vector === stepper.run.steps[0].vector && held.width === data.chart.width();
    return fresh && !stepper.position ? held.shapes : components.map((j) => shapeOf(stepper.vector(), j));
  }

  const within = (across, down) => [clamp(across, x.range()), clamp(down, y.range())];

  function grips({ centre, angle, radii }, j) {
    const ends = radii.map((radius, axis) => {
      const turn = (axis * Math.PI) / 2;
      const end = (way) => [Math.cos, Math.sin].map((f, k) => centre[k] + way * (radius + STALK) * f(angle + turn));
      const fits = (place) => within(...place).every((value, k) => value === place[k]);
      const place = within(...(fits(end(1)) || !fits(end(-1)) ? end(1) : end(-1)));
      const moved = (across, down) => {
        const [dx, dy] = [across - centre[0], down - centre[1]];
        reshape(j, { angle: Math.atan2(dy, dx) - turn, radii: radii.with(axis, Math.hypot(dx, dy) - STALK) });
      };
      return { place, moved, small: true, name: `Axis ${axis + 1} of ellipse ${j + 1}` };
    });
    const moved = (...to) => reshape(j, { centre: within(...to) });
    const middle = { place: within(...centre), moved, name: `The centre of ellipse ${j + 1}`, text: j + 1 };
    return [middle, ...ends].map((grip) => ({ ...grip, x: grip.place[0], y: grip.place[1], j, centre, colour: colour(j) }));
  }

  // The rows that the collapsed component was last fitted to.
  function culprits() {
    const { steps, ending } = stepper.run;
    if (ending !== "collapsed" || stepper.position < steps.length - 1) return null;
    const j = collapsed(steps.at(-1).vector);
    const shares = steps.at(-2).chances.map((row) => row[j]);
    const most = d3.max(shares);
    return { j, rows: d3.range(shares.length).filter((i) => shares[i] > most / 1000) };
  }

  const dotsOnScreen = () => spec.view.dots.map(([across, up]) => [x(across), y(up)]);
  const distance = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]);
  const dots = (parent, name, places) =>
    marks(parent, "circle", name, places).attr("cx", ([across]) => across).attr("cy", ([, up]) => up);
  const outlines = (parent, shapes) =>
    marks(parent, "ellipse", "outline", shapes)
      .attr("transform", ({ centre, angle }) => `translate(${centre}) rotate(${(angle * 180) / Math.PI})`)
      .attr("rx", ({ radii }) => Math.max(radii[0], 0.5))
      .attr("ry", ({ radii }) => Math.max(radii[1], 0.5));

  // The lens lies in the corner where it hides the fewest points, and never over its subject.
  function magnify({ centre, angle, radii }, j, chances, radius) {
    const places = dotsOnScreen();
    const inset = (scale) => [d3.min(scale.range()) + radius + 4, d3.max(scale.range()) - radius - 4];
    const clear = d3.cross(inset(x), inset(y)).filter((corner) => distance(corner, centre) > radius + SMALL);
    const middle = d3.least(clear, (corner) => d3.sum(places, (place) => distance(corner, place) < radius));
    if (!middle) return lens.style("display", "none");
    const zoom = Math.min((0.85 * radius) / d3.max(radii), MOST_ZOOM);
    const along = (length) => between(centre, middle, length / distance(centre, middle));
    const ends = [radius / zoom, distance(centre, middle) - radius].map(along);
    marks(lens, "path", "leader").attr("d", d3.line()(ends));
    dots(lens, "field", [centre]).attr("r", radius / zoom);
    dots(lens, "lens", [middle]).attr("r", radius);
    outlines(lens, [{ centre: middle, angle, radii: radii.map((r) => r * zoom) }]).style("color", colour(j));
    const seen = d3.range(places.length).filter((i) => zoom * distance(places[i], centre) < radius - 5);
    dots(lens, "datum", seen.map((i) => places[i].map((at, k) => middle[k] + zoom * (at - centre[k]))))
      .attr("r", 5)
      .style("fill", (_, k) => blend(chances[seen[k]]));
  }

  function draw() {
    const narrow = figure.root.node().clientWidth < 560;
    const height = narrow ? 270 : 340;
    // Once a component has collapsed, its responsibilities are rounding error.
    const { steps, ending } = stepper.run;
    const sound = steps.length - 1 - (ending === "collapsed");
    const { chances } = stepper.run.at(Math.min(stepper.colouring, sound));
    data.draw(stepper.vector(), chances, height);
    const shapes = shapesNow();
    outlines(area, shapes).style("color", (_, j) => colour(j));
    const fallen = culprits();
    const smallest = fallen?.j ?? d3.minIndex(shapes, ({ radii }) => d3.max(radii));
    const isSmall = d3.max(shapes[smallest].radii) < SMALL;
    lens.raise().style("display", isSmall ? null : "none");
    if (isSmall) magnify(shapes[smallest], smallest, chances, narrow ? 50 : 66);
    // Rings would hide a small ellipse, and the lens shows its points.
    const ringed = fallen && !isSmall ? fallen.rows.map((i) => dotsOnScreen()[i]) : [];
    dots(area, "culprit", ringed).attr("r", 8);
    const all = shapes.flatMap(grips);
    marks(area, "path", "stem", all.filter(({ small, j }) => small && j !== fallen?.j))
      .attr("d", ({ centre, place }) => `M${centre}L${place}`)
      .style("color", (grip) => grip.colour);
    handles(over, all);
    // A handle would hide the ellipse that is worth watching.
    over
      .selectChildren(".handle")
      .classed("hollow", ({ j }) => d3.min(shapes[j].radii) < 14)
      .classed("fallen", ({ j }) => j === fallen?.j);
    drawTrace(narrow ? 80 : height, Math.min(stepper.position, sound), fallen);
  }

  function drawTrace(height, position, fallen) {
    const seen = stepper.run.steps.slice(0, Math.floor(position) + 1).map((step) => step.height);
    const heights = seen.filter(Number.isFinite);
    // The start is often so far down that it would flatten all the rest.
    const [low, high] = d3.extent([...heights.slice(heights.length > 2 ? 1 : 0), spec.best]);
    const room = (high - low || 1) / 8;
    const whole = (scale) => scale.ticks(4).filter(Number.isInteger);
    const across = { domain: [-0.5, Math.max(seen.length + 1, 12)], label: "iteration", ticks: whole, format: String };
    trace.fit(height, across, { domain: [low - room, high + room], label: spec.objective });
    const places = heights.map((value, t) => [trace.x(t), trace.y(value)]);
    marks(trace.area, "path", "likelihood").attr("d", d3.line()(places));
    marks(trace.area, "circle", "visited", places.length > 30 ? places.slice(-1) : places)
      .attr("cx", ([across]) => across)
      .attr("cy", ([, up]) => up)
      .attr("r", 3);
    const [leap, top] = [fallen ? [trace.x(seen.length)] : [], trace.y.range()[1]];
    marks(trace.over, "path", "gap", leap).attr("d", (to) => `M${places.at(-1)}Q${to},${places.at(-1)[1]} ${to},${top + 16}`);
    marks(trace.over, "text", "infinity", leap).attr("x", (to) => to).attr("y", top + 12).text("∞");
  }

  function words(event) {
    const t = stepper.position;
    const level = `The ${spec.objective} is ${number(stepper.run.steps[t].height)}.`;
    if (event === "collapsed") {
      const { j, rows } = culprits();
      const lead = `Ellipse ${j + 1} has collapsed onto ${counted(rows.length, "point")}.`;
      return [lead, `As its area goes to zero, the ${spec.objective} grows without limit.`];
    }
    const own = {
      start: ["Drag an ellipse by its centre or its axes,", "then play. Can you make one collapse?"],
      M: [`M step ${t}.`, "Each ellipse is refitted to its share of the points."],
      E: ["E step.", `The points are shared out afresh. ${level}`],
      settled: [`At rest after ${counted(t, "round")}.`, level],
    };
    return own[event] ?? embookFigures.ENDINGS[event];
  }

  const begin = (start) => model.run(start, spec.stop, (vector) => (collapsed(vector) >= 0 ? "collapsed" : null));
  const stepper = embookFigures.stepper(figure, { begin, start: spec.starts[0].vector, draw, words });
  for (const { name, vector } of spec.starts.slice(1)) figure.button(name, () => stepper.restart(vector));
  stepper.open();
  return draw;
};
