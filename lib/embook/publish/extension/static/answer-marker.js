// Mark text against the values that came with a question, and name the slip if it is wrong.
//
// Of a formula it asks what derive/slips/hints.py asks, in the same order.
window.embookMarker = (question) => {
  const { words, verdicts, tolerance, nearly } = question.vocabulary;
  const [CORRECT, NOT_YET, UNREADABLE, UNDECIDED] = verdicts;
  const [FEWEST_POINTS, MOST_PIECES] = [3, 24];
  const { read, latex, parts, free, shape, letters, nameOf, same, isPlain } = embookReader(question);
  const sealed = JSON.parse(atob(question.sealed));
  const { indices, inputs } = question.formulas;

  const say = (kind, ...names) => words[kind].replace(/\{(\d)\}/g, (_, k) => names[k]);
  const flat = (x) => [x].flat(Infinity);
  const zip = (x, y, both) => x.map((entry, k) => both(entry, y[k]));
  const times = (x, y) => zip(x, y, (a, b) => a * b);
  const raised = (x, power) => x.map((entry) => entry ** power);

  function close(one, other, within = tolerance) {
    const typical = other.reduce((sum, x) => sum + Math.abs(x), 0) / other.length / 100;
    const allowed = (x) => (typical ? within * Math.max(Math.abs(x), typical) : 1e-13);
    return one.every((x, k) => Math.abs(x - other[k]) <= allowed(other[k]));
  }

  function isMultiple(one, other) {
    const at = other.reduce((best, x, k) => (Math.abs(x) > Math.abs(other[best]) ? k : best), 0);
    return Boolean(one[at] && other[at]) && close(one, other.map((x) => (x * one[at]) / other[at]));
  }

  // The first case is the right answer, and the others are slips.
  function markNumber(node) {
    const found = flat(embookFormulas(question.formulas)({})(node));
    const count = sealed[0].values.length;
    if (!found.every(Number.isFinite)) return [UNDECIDED, say("nothing")];
    if (found.length !== count) return [NOT_YET, say("count", count, found.length)];
    const fits = ({ values, margins }) => found.every((x, k) => Math.abs(x - values[k]) <= margins[k]);
    return sealed.find(fits)?.mark ?? [NOT_YET, say("other")];
  }

  // The formula with one part changed, in each way that can be done.
  function once(node, change) {
    if (!Array.isArray(node)) return [];
    const last = node[0] === "symbol" || node[0] === "index" ? 0 : ["sum", "product"].includes(node[0]) ? 1 : node.length;
    const inner = node.flatMap((part, k) => (k && k <= last ? once(part, change).map((x) => node.with(k, x)) : []));
    return [...change(node), ...inner];
  }

  const eachTerm = (node, change) => (node[0] === "add" ? node.slice(1).map((x, k) => node.with(k + 1, change(x))) : []);

  function signChanged(node) {
    if (node[0] === "neg") return [node[1]];
    if (node[0] === "pow" || node[0] === "exp") return [node.with(-1, ["neg", node.at(-1)])];
    return eachTerm(node, (term) => ["neg", term]);
  }

  const member = (name) => ["symbol", name.key, ...[...name.axes, ...name.hidden].map((key) => ["index", key])];

  function replaced(node, old, fresh) {
    const areAlike = same(inputs[old.key], inputs[fresh.key]);
    const fits = same(inputs[old.key].shape, inputs[fresh.key].shape) && !old.axes.length !== !fresh.axes.length;
    if (old === fresh || !(areAlike || fits)) return [];
    const change = (x) => (x[0] === "symbol" && x[1] === old.key ? [areAlike ? x.with(1, fresh.key) : member(fresh)] : []);
    const everywhere = (x) => (Array.isArray(x) ? (change(x)[0] ?? x.map(everywhere)) : x);
    return [everywhere(node), ...once(node, change)];
  }

  // `rows` are the points at which the answer has a value, and `byPoint` what it should be there.
  function* slips(answer, rows, byPoint, used) {
    const [found, wanted] = [rows.flatMap((row) => row.found), byPoint.flat()];
    const names = question.names.filter((name) => name.offered || used.includes(name));
    const isBound = (node) => free(node).every((key) => question.axes.includes(key));
    const at = (row, node) => row.value(node, question.axes);
    const mended = (nodes) => nodes.some((x) => isBound(x) && rows.every((row, k) => close(at(row, x), byPoint[k])));
    const replacements = (kin) => names.filter((old) => used.includes(old)).flatMap((old) =>
      names.filter((x) => (x.letter === old.letter) === kin && mended(replaced(answer, old, x))).map((x) => [old.said, x.said]));

    function piece(node) {
      if (!isBound(node) || !same(shape(node), [1, 1])) return null;
      const spread = (row, values) => values.flatMap((x) => Array(row.found.length / values.length).fill(x));
      const values = rows.flatMap((row) => spread(row, at(row, node)));
      return values.every(Number.isFinite) ? values : null;
    }

    function isFactorOf(name) {
      const values = piece(member(name));
      if (!values) return false;
      if (!name.size) return [1, -1, 2, -2, 0.5, -0.5].some((k) => isMultiple(found, times(wanted, raised(values, k))));
      const sizes = [...new Set(values)];
      const where = (x, size) => x.filter((_, k) => values[k] === size);
      return rows.length - sizes.length >= 2 && sizes.every((size) => isMultiple(where(found, size), where(wanted, size)));
    }

    function lacksATerm() {
      const gaps = [zip(wanted, found, (a, b) => a - b)];
      const below = answer[0] === "div" && piece(answer[2]);
      if (below) gaps.push(times(gaps[0], below), times(zip(found, wanted, (a, b) => a / b - 1), below));
      if (rows[0].terms.some((_, k) => isMultiple(gaps[0], rows.flatMap((row) => row.terms[k] ?? NaN)))) return true;
      const inner = parts(answer).filter((x) => Array.isArray(x) && x[0] !== "index" && x[0] !== "symbol");
      const known = [...names.map(member), ...inner].slice(0, MOST_PIECES).map(piece).filter(Boolean);
      const pieces = [found.map(() => 1), ...known, ...known.map((x) => raised(x, -1))];
      return pieces.some((a, k) => pieces.slice(k).some((b) => gaps.some((gap) => isMultiple(gap, times(a, b)))));
    }

    const isRounded = parts(answer).some((x) => typeof x === "number" && !Number.isInteger(x));
    if (isRounded && close(found, wanted, nearly)) yield say("rounding");
    if (close(found.map((x) => -x), wanted)) yield say("sign");
    if (new Set(wanted).size > 1 && isMultiple(found, wanted)) yield say("factor");
    if (close(raised(found, -1), wanted)) yield say("inverted");
    if (rows.length < FEWEST_POINTS) return;
    for (const pair of replacements(true)) yield say("kin", ...pair);
    if (mended(once(answer, signChanged))) yield say("one sign");
    if (mended(once(answer, (x) => eachTerm(x, (term) => ["mul", 0, term])))) yield say("extra");
    for (const name of names.filter(isFactorOf)) yield say("factor of", name.said);
    for (const [old] of replacements(false)) yield say("symbol", old);
    if (lacksATerm()) yield say("term");
  }

  // πₖ for πⱼ is no mistake.
  function reindexed(node) {
    const strays = free(node).filter((key) => !question.axes.includes(key));
    const unused = question.axes.filter((key) => !free(node).includes(key));
    if (!strays.length || !same(strays.map((key) => indices[key]), unused.map((key) => indices[key]))) return node;
    const renamed = (key) => unused[strays.indexOf(key)] ?? strays[unused.indexOf(key)] ?? key;
    const rebuilt = (x) => (x[0] === "index" ? ["index", renamed(x[1])] : Array.isArray(x) ? x.map(rebuilt) : x);
    return rebuilt(node);
  }

  // A name may have no value at a point, as when it inverts a singular matrix.
  function valuesAt(evaluate, values) {
    const value = evaluate(values);
    return (node, axes) => (parts(node).some((x) => x[0] === "symbol" && values[x[1]] === null) ? [NaN] : flat(value(node, axes)));
  }

  function markAgainst({ points, needs }, answer, used) {
    const strays = free(answer).filter((key) => !question.axes.includes(key));
    const evaluate = embookFormulas(question.formulas);
    const rows = points
      .map((point) => ({ ...point, value: valuesAt(evaluate, point.values) }))
      .map((row) => ({ ...row, found: row.value(answer, [...strays, ...question.axes]) }))
      .filter((row) => row.found.every(Number.isFinite));
    const agrees = ({ found, wanted }) => wanted.some((x) => close(found, found.map((_, k) => x[k % x.length])));
    if (rows.every(agrees)) {
      if (rows.length < Math.min(FEWEST_POINTS, points.length)) return [UNDECIDED, say("no value")];
      return [CORRECT, `It agrees with the answer${rows.length > 1 ? ` at ${rows.length} random points` : ""}.`];
    }
    if (strays.length) return [NOT_YET, say("index", letters[strays[0]])];
    if (rows.length < Math.min(FEWEST_POINTS, points.length)) return [NOT_YET, say("differs")];
    for (let branch = Math.max(...rows.map((row) => row.wanted.length)) - 1; branch >= 0; branch--) {
      const byPoint = rows.map(({ wanted }) => wanted[branch] ?? wanted.at(-1));
      for (const slip of slips(answer, rows, byPoint, used)) return [NOT_YET, slip];
    }
    const missing = needs.find((key) => !used.some((name) => name.holds.includes(key)));
    return [NOT_YET, missing ? say("needs", nameOf(missing).said) : say("differs")];
  }

  function markFormula(node) {
    const said = (length) => (typeof length === "number" ? length : (nameOf(length[1])?.said ?? "…"));
    const described = (sizes) => (same(sizes, [1, 1]) ? "a single number" : `a ${sizes.map(said).join(" × ")} array`);
    if (!same(shape(node), question.shape)) return [NOT_YET, say("shape", described(shape(node)), described(question.shape))];
    const used = question.names.filter((name) => parts(node).some((x) => x[0] === "symbol" && x[1] === name.key));
    // One table may have symbols at the numbers that the page set them to.
    const set = sealed.find(({ without }) => without && !used.some((name) => name.holds.some((key) => without.includes(key))));
    if (set && markAgainst(set, reindexed(node), used)[0] === CORRECT) return [CORRECT, set.said];
    // Another may have the other parameters at their updates.
    const tables = sealed.filter(({ updates, without }) => !without && (!updates || used.some((name) => updates.includes(name.key))));
    const marks = tables.map((table) => markAgainst(table, reindexed(node), used));
    return marks.find(([verdict]) => verdict === CORRECT) ?? marks.at(-1);
  }

  // The text as LaTeX, or null if it cannot be read.
  function understood(text) {
    try {
      return latex(read(text));
    } catch {
      return null;
    }
  }

  function mark(text) {
    let node;
    try {
      node = read(text);
    } catch (error) {
      return [UNREADABLE, error instanceof SyntaxError ? error.message : "It is not a formula."];
    }
    try {
      return question.kind === "number" ? markNumber(node) : markFormula(node);
    } catch {
      return [UNDECIDED, "It could not be worked out here. The notebook may be able to mark it."];
    }
  }

  return { mark, understood, isPlain };
};
