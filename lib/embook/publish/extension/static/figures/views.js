// The data, coloured by the chance of each component. A view is drawn by view(vector, chances).
(() => {
  const { blend, colour, marks } = embookFigures;
  const paint = (chances) => (_, i) =>
    chances[i]?.every(Number.isFinite) ? blend(chances[i]) : "var(--embook-quiet)";

  // One column, as stacks of dots under each component's share of the density.
  function stacks(chart, model, spec) {
    const { grid, column } = spec;
    return (vector, chances, height) => {
      chart.fit(height, spec, { domain: [0, spec.tallest] });
      const { x, y } = chart;
      const pitch = Math.min(x(spec.width) - x(0), 1.25 * (y(0) - y(1)));
      const shares = model.chances(model.eStep(vector, { [column]: grid }));
      const rows = grid.map((value) => Math.exp(model.at("height", vector, { [column]: [value] })("=loglik")));
      const curves = d3.transpose(shares.map((row, k) => row.map((w) => w * rows[k] * spec.scale || 0)));
      const shape = d3.area((_, k) => x(grid[k]), y(0), y).curve(d3.curveMonotoneX);
      const each = (name) => marks(chart.area, "path", name, curves).style("color", (_, j) => colour(j));
      each("wash").attr("d", shape);
      marks(chart.area, "circle", "datum", spec.dots)
        .attr("cx", ([across]) => x(across))
        .attr("cy", ([, up]) => y(up))
        .attr("r", Math.min(Math.max(0.44 * pitch, 1.2), 6))
        .style("fill", paint(chances));
      each("component").attr("d", shape.lineY1());
    };
  }

  // Two columns, and perhaps a curve for each component.
  function scatter(chart, model, spec) {
    const order = d3.sort(d3.range(spec.dots.length), (i) => spec.dots[i][0]);
    return (vector, chances, height) => {
      chart.fit(height, spec.across, spec.up);
      const { x, y } = chart;
      marks(chart.area, "circle", "datum", spec.dots)
        .attr("cx", ([across]) => x(across))
        .attr("cy", ([, up]) => y(up))
        .attr("r", chart.width() < 360 ? 2.8 : 3.4)
        .style("fill", paint(chances));
      if (!spec.curves) return;
      const fitted = model.at("curves", vector)("=").map((row) => [row].flat());
      marks(chart.area, "path", "component", d3.transpose(fitted))
        .attr("d", (curve) => d3.line((i) => x(spec.dots[i][0]), (i) => y(curve[i]))(order))
        .style("color", (_, j) => colour(j));
      // A key in the corner stays readable wherever the curves move.
      marks(chart.over, "text", "curve-name", d3.transpose(fitted))
        .attr("x", x.range()[0] + 8)
        .attr("y", (_, j) => y.range()[1] + 16 * (j + 1))
        .style("color", (_, j) => colour(j))
        .text((_, j) => `— line ${j + 1}`);
    };
  }

  embookFigures.view = (figure, model, spec, options) => {
    const chart = figure.chart(spec.kind === "stacks" ? { left: 12, right: 12, ...options } : options);
    return { chart, draw: { stacks, scatter }[spec.kind](chart, model, spec) };
  };
})();
