// Evaluate the JSON that embook.derive.arrays.export writes, in floating point.
//
//   const value = embookFormulas(json)({ y: [1, 2, 6], mu: 2 });
//   value("loglik");                  an exported formula, by its key
//   value(["log", ["symbol", "mu"]]); any node; a second argument lists its free indices
//
// A family is a nested array, a vector an array, and a matrix an array of rows. Sizes are read off
// the arrays. Where a formula has no value the result is not finite.
window.embookFormulas = (() => {
  const LONGEST_RANGE = 100000;
  const LEAVES = [undefined, "index", "symbol"];

  // Special functions: a recurrence moves the argument up to where the asymptotic series is exact.
  const FAR = 15;
  const series = (x, terms) => terms.reduceRight((sum, term) => term + sum * x, 0);

  function logGamma(x) {
    if (!(x > 0)) return NaN;
    if (x < FAR) return logGamma(x + 1) - Math.log(x);
    const tail = series(1 / x ** 2, [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188]) / x;
    return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + tail;
  }

  function gamma(x) {
    if (!Number.isInteger(x) || x < 1 || x > 171) return Math.exp(logGamma(x));
    return x === 1 ? 1 : (x - 1) * gamma(x - 1);
  }

  function digamma(x) {
    if (!(x > 0)) return NaN;
    if (x < FAR) return digamma(x + 1) - 1 / x;
    const tail = series(1 / x ** 2, [0, 1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132]);
    return Math.log(x) - 0.5 / x - tail;
  }

  function trigamma(x) {
    if (!(x > 0)) return NaN;
    if (x < FAR) return trigamma(x + 1) + 1 / x ** 2;
    return 0.5 / x ** 2 + series(1 / x ** 2, [1, 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66]) / x;
  }

  const phi = (x) => Math.exp((-x * x) / 2) / Math.sqrt(2 * Math.PI);

  function Phi(x) {
    if (x > 2) return 1 - Phi(-x);
    // Laplace's continued fraction in the tail, and the power series in the middle.
    let nested = x < -2 ? -x : 1;
    for (let k = 200; k > 0; k--) {
      nested = x < -2 ? k / nested - x : 1 + (nested * x * x) / (2 * k + 1);
    }
    return x < -2 ? phi(x) / nested : 0.5 + phi(x) * x * nested;
  }

  // A value is a number or an array of rows, and a single entry is always a number.
  const isNumber = (x) => typeof x === "number";
  const rows = (x) => (isNumber(x) ? [[x]] : x);
  const tidy = (x) => (x.length === 1 && x[0].length === 1 ? x[0][0] : x);
  const table = (height, width, entry) => {
    const found = [];
    for (let r = 0; r < height; r++) {
      found.push([]);
      for (let c = 0; c < width; c++) found[r].push(entry(r, c));
    }
    return tidy(found);
  };
  const each = (x, change) => x.map((row, r) => row.map((entry, c) => change(entry, r, c)));

  function add(x, y) {
    if (isNumber(x) && isNumber(y)) return x + y;
    // A sum starts from zero, whatever its shape.
    return x === 0 ? y : y === 0 ? x : each(x, (entry, r, c) => entry + y[r][c]);
  }

  function times(x, y) {
    if (isNumber(x)) return isNumber(y) ? x * y : each(y, (entry) => x * entry);
    return times(y, x);
  }

  const over = (x, y) => (isNumber(x) ? x / y : each(x, (entry) => entry / y));
  const power = (x, y) => (y === 2 ? x * x : x ** y);

  function matmul(left, right) {
    const [x, y] = [rows(left), rows(right)];
    return table(x.length, y[0].length, (r, c) => x[r].reduce((sum, a, k) => sum + a * y[k][c], 0));
  }

  function eliminate(matrix) {
    const size = matrix.length;
    const work = matrix.map((row, r) => [...row, ...row.map((_, c) => Number(r === c))]);
    let det = 1;
    for (let at = 0; at < size; at++) {
      for (let r = at + 1; r < size; r++) {
        if (Math.abs(work[r][at]) <= Math.abs(work[at][at])) continue;
        [work[at], work[r], det] = [work[r], work[at], -det];
      }
      const pivot = work[at][at];
      if (pivot === 0) return { det: 0, inverse: table(size, size, () => NaN) };
      det *= pivot;
      work[at] = work[at].map((x) => x / pivot);
      for (let r = 0; r < size; r++) {
        if (r !== at) work[r] = work[r].map((x, c, row) => x - row[at] * work[at][c]);
      }
    }
    return { det, inverse: table(size, size, (r, c) => work[r][size + c]) };
  }

  // The commonest operations each get a function of their own, which a browser compiles far better.
  const FOLDS = new Map(
    Object.entries({
      add: (x, y) => (frame) => add(x(frame), y(frame)),
      mul: (x, y) => (frame) => times(x(frame), y(frame)),
      div: (x, y) => (frame) => over(x(frame), y(frame)),
      pow: (x, y) => (frame) => power(x(frame), y(frame)),
      matmul: (x, y) => (frame) => matmul(x(frame), y(frame)),
    }),
  );
  const FUNCTIONS = new Map(
    Object.entries({
      pi: () => Math.PI,
      neg: (x) => times(-1, x),
      log: Math.log,
      exp: Math.exp,
      sqrt: Math.sqrt,
      abs: Math.abs,
      factorial: (x) => gamma(x + 1),
      gamma,
      log_gamma: logGamma,
      digamma,
      trigamma,
      phi,
      Phi,
      delta: (x, y) => (Number.isNaN(x - y) ? NaN : Number(x === y)),
      "<": (x, y) => (Number.isNaN(x - y) ? NaN : Number(x < y)),
      "<=": (x, y) => (Number.isNaN(x - y) ? NaN : Number(x <= y)),
      max: Math.max,
      min: Math.min,
      eye: (size) => table(size, size, (r, c) => Number(r === c)),
      matrix: (width, ...all) => table(all.length / width, width, (r, c) => all[r * width + c]),
      element: (x, r, c) => rows(x)[r - 1]?.[c - 1] ?? NaN,
      transpose: (x) => (isNumber(x) ? x : table(x[0].length, x.length, (r, c) => x[c][r])),
      inverse: (x) => eliminate(rows(x)).inverse,
      det: (x) => eliminate(rows(x)).det,
      trace: (x) => rows(x).reduce((sum, row, r) => sum + row[r], 0),
    }),
  );

  const union = (parts) => [...new Set(parts.flatMap((part) => part.free))];
  const without = (free, bound) => free.filter((slot) => !bound.includes(slot));

  return (json) => {
    const [indices, inputs, names] = ["indices", "inputs", "names"].map(
      (part) => new Map(Object.entries(json[part])),
    );
    const slots = [...indices.keys()];
    // The present value of every index, counted from 1.
    const scope = slots.map(() => 0);
    const compiled = new Map();
    const symbols = [...inputs.keys()];
    // A frame holds the value of each symbol, and of each part that is remembered.
    const frameOf = (values) => ({ values, known: [] });
    let memories = 0;

    function slotOf(key) {
      if (!indices.has(key)) throw new RangeError(`there is no index ${key}`);
      return slots.indexOf(key);
    }

    // A part is { run(frame), free }, where free lists the slots of its free indices.
    function remembered({ run, free }) {
      const memory = memories++;
      const recall = (frame) => {
        let known = frame.known;
        let place = memory;
        for (let k = 0; k < free.length; k++) {
          known = known[place] ??= [];
          place = scope[free[k]];
        }
        return (known[place] ??= run(frame));
      };
      return { run: recall, free };
    }

    function span(slot) {
      const length = indices.get(slots[slot]);
      const limits = (length[0] === "range" ? length.slice(1) : [1, length]).map(compile);
      const run = (frame) => {
        const [first, last, , ...omitted] = limits.map((limit) => limit.run(frame));
        if (!(last <= LONGEST_RANGE)) throw new RangeError("an index runs too far");
        const all = [];
        for (let k = first; k <= last; k++) if (!omitted.includes(k)) all.push(k);
        return all;
      };
      return remembered({ run, free: union(limits) });
    }

    // The part's values over one index, as an array.
    function along(slot, part) {
      const range = span(slot);
      const run = (frame) => {
        const before = scope[slot];
        const found = [];
        for (const k of range.run(frame)) {
          scope[slot] = k;
          found.push(part.run(frame));
        }
        scope[slot] = before;
        return found;
      };
      return { run, free: union([range, { free: without(part.free, [slot]) }]) };
    }

    // The part as a family over these indices, in the form in which inputs are given.
    function family(axes, { run, free }) {
      const given = (x) => (isNumber(x) || x[0].length > 1 ? x : x.flat());
      const entry = { run: (frame) => given(run(frame)), free };
      return axes.reduceRight((part, slot) => along(slot, part), entry);
    }

    // The part with some indices set to the values of others, all at once.
    function rebound(part, axes, places) {
      const run = (frame) => {
        const [before, now] = [axes.map((slot) => scope[slot]), places.map((x) => x.run(frame))];
        axes.forEach((slot, k) => (scope[slot] = now[k]));
        const found = part.run(frame);
        axes.forEach((slot, k) => (scope[slot] = before[k]));
        return found;
      };
      return { run, free: union([{ free: without(part.free, axes) }, ...places]) };
    }

    function symbol(key, places) {
      if (names.has(key)) {
        const { axes, body } = names.get(key);
        if (!compiled.has(key)) compiled.set(key, remembered(compile(body)));
        const own = axes.map(slotOf);
        const same = places.every((place, k) => place.slot === own[k]);
        return same ? compiled.get(key) : rebound(compiled.get(key), own, places);
      }
      if (!inputs.has(key)) throw new RangeError(`there is no symbol ${key}`);
      const at = symbols.indexOf(key);
      const run = (frame) => {
        let found = frame.values[at];
        for (let k = 0; k < places.length; k++) found = found?.[places[k].run(frame) - 1];
        if (!Array.isArray(found)) return found ?? NaN;
        return tidy(found.map((row) => (isNumber(row) ? [row] : row)));
      };
      return { run, free: union(places) };
    }

    function substituted(body, pairs) {
      const [axes, places, changes] = [[], [], []];
      for (let k = 0; k < pairs.length; k += 2) {
        const [[op, key, ...subscripts], value] = [pairs[k], compile(pairs[k + 1])];
        if (op === "index") {
          axes.push(slotOf(key));
          places.push(value);
        } else {
          changes.push({ key, ...family(subscripts.map((index) => slotOf(index[1])), value) });
        }
      }
      const changed = (frame) => {
        const values = [...frame.values];
        for (const { key, run } of changes) values[symbols.indexOf(key)] = run(frame);
        return frameOf(values);
      };
      const inner = remembered({ run: changed, free: union(changes) });
      const moved = rebound(compile(body), axes, places);
      return { run: (frame) => moved.run(inner.run(frame)), free: union([inner, moved]) };
    }

    function compile(node) {
      if (isNumber(node)) return { run: () => node, free: [] };
      const [op, ...rest] = node;
      if (op === "index") {
        const slot = slotOf(rest[0]);
        return { run: () => scope[slot], free: [slot], slot };
      }
      if (op === "symbol") return symbol(rest[0], rest.slice(1).map(compile));
      if (op === "at") return substituted(rest[0], rest.slice(1));
      if (op === "sum" || op === "product") {
        const terms = along(slotOf(rest[1][1]), compile(rest[0]));
        const [fold, start] = op === "sum" ? [add, 0] : [times, 1];
        return remembered({ run: (frame) => terms.run(frame).reduce(fold, start), free: terms.free });
      }
      const parts = rest.map(compile);
      const free = union(parts);
      // What does not change with every index is worked out once.
      const isSteady = (part, k) => part.free.length < free.length && !LEAVES.includes(rest[k][0]);
      const runs = parts.map((part, k) => (isSteady(part, k) ? remembered(part) : part).run);
      if (FOLDS.has(op)) return { run: runs.reduce(FOLDS.get(op)), free };
      const apply = FUNCTIONS.get(op);
      if (!apply) throw new RangeError(`there is no operation ${op}`);
      const [x, y] = runs;
      if (runs.length === 1) return { run: (frame) => apply(x(frame)), free };
      if (runs.length === 2) return { run: (frame) => apply(x(frame), y(frame)), free };
      return { run: (frame) => apply(...runs.map((run) => run(frame))), free };
    }

    function whole(node, axes) {
      const part = family(axes.map(slotOf), compile(node));
      if (part.free.length) throw new RangeError(`the index ${slots[part.free[0]]} has no value`);
      return part;
    }

    const exported = new Map();
    return (given) => {
      const values = new Map(Object.entries(given));
      for (const [key, { axes, shape }] of inputs) {
        let level = values.get(key);
        for (const length of [...axes, ...shape]) {
          if (!Array.isArray(level)) break;
          if (length[0] === "symbol" && !values.has(length[1])) values.set(length[1], level.length);
          level = level[0];
        }
      }
      const frame = frameOf(symbols.map((key) => values.get(key)));
      return (what, axes = []) => {
        if (typeof what !== "string") return whole(what, axes).run(frame);
        if (!names.has(what)) throw new RangeError(`there is no formula ${what}`);
        if (!exported.has(what)) exported.set(what, whole(names.get(what).body, names.get(what).axes));
        return exported.get(what).run(frame);
      };
    };
  };
})();
