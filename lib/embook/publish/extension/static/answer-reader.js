// Read LaTeX or plain text as a node for formulas.js, and write a node back as LaTeX.
//
// It follows the conventions of the Python parser, whose tables come in question.vocabulary, for
// arithmetic, functions, sums, products and matrix algebra. The text is never run or shown as markup.
window.embookReader = (question) => {
  const functions = { ...question.vocabulary.functions, ...question.functions };
  const { synonyms, characters, greek, largestPower } = question.vocabulary;
  const { inputs, indices } = question.formulas;
  const names = question.names ?? [];
  const letters = { ...question.letters };
  const [MOST_CHARACTERS, MOST_LEVELS, MOST_TERMS] = [1000, 40, 5000];
  const CLOSERS = new Map(Object.entries({ "(": ")", "[": "]", "{": "}", "\\{": "\\}", "|": "|" }));
  const ACCENTS = { "\u0302": "\\hat", "\u0303": "\\tilde", "\u0304": "\\bar", "\u0305": "\\bar" };
  const OPERATORS = { sum: "sum", Sum: "sum", prod: "product", product: "product", Product: "product" };

  const OVER = synonyms["\\over"];

  const fail = (problem) => {
    throw new SyntaxError(problem);
  };
  const entry = (table, key) => (Object.hasOwn(table, key) ? table[key] : undefined);
  const same = (x, y) => JSON.stringify(x) === JSON.stringify(y);
  const isNumber = (token) => /^\.?\d/.test(token ?? "");
  const isLetter = (token = "") => /^[A-Za-z]$/.test(token) || greek.includes(token.slice(1));
  const isAccent = (token) => Object.values(ACCENTS).includes(token);
  const isPlain = (text) => !/[\\{}$]/.test(text);
  const nameOf = (key) => names.find((name) => name.key === key);
  // A token of several letters is a word: a function, an operator or a name.
  const wordOf = (token = "") => (isLetter(token) ? "" : (token.match(/^\\?([A-Za-z]\w+)$/)?.[1] ?? ""));

  // Tokens

  function latexTokens(text) {
    const roman = /\\(?:mathrm|operatorname|text\w*)\s*\{\s*([A-Za-z]+)\s*\}/.source;
    const pattern = new RegExp(`${roman}|\\\\[A-Za-z]+|\\\\.|(?:log|exp)(?![a-z])|\\d*\\.?\\d+|\\S`, "gu");
    return [...text.matchAll(pattern)]
      .map(([token, word]) => word ?? entry(synonyms, token.trim()) ?? token)
      .filter((token) => token && token !== "\\mathrm");
  }

  function plainTokens(text) {
    const pattern = /\\[A-Za-z]+|[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*|_[A-Za-z0-9]+|(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|\*\*|\.T|\S/gu;
    const SIGNS = { "**": ["^"], "@": ["*"], ".T": ["^", "{", "\\top", "}"] };
    const spelt = (word) => (greek.includes(word) ? [`\\${word}`] : word.match(/\d+|./g));
    const subscript = (parts) => parts.flatMap((part) => ["_", "{", ...spelt(part), "}"]);
    return (text.match(pattern) ?? []).flatMap((token) => {
      const parts = token.split("_");
      if (token.length > 1 && token[0] === "_") return subscript(parts.slice(1));
      if (!/^[A-Za-z]/.test(token)) return entry(SIGNS, token) ?? (isNumber(token) ? token : latexTokens(token));
      for (let count = parts.length; count > 0; count--) {
        const word = parts.slice(0, count).join("_");
        if (!greek.includes(word) && names.some((name) => name.words.includes(word))) return [word, ...subscript(parts.slice(count))];
      }
      const [word] = parts;
      const isDeclared = (letter) => names.some((name) => name.letter === letter);
      const isFunction = entry(functions, word) || entry(OPERATORS, word);
      const head = word === "gamma" && !isDeclared("\\gamma") ? ["\\Gamma"]
        : greek.includes(word) ? spelt(word)
        : isFunction || ![...word].every((letter) => isDeclared(letter) || letter === "e") ? [word]
        : [...word];
      return [...head, ...subscript(parts.slice(1))];
    });
  }

  function tokensOf(text, plain) {
    const respelled = text
      .replace(/[\u00c0-\u024f]/g, (letter) => letter.normalize("NFD"))
      .replace(/(.)([\u0302-\u0305])/gu, (_, letter, mark) => ` ${ACCENTS[mark]} ${letter}`)
      .replace(/[^\0-\x7f]+/gu, (run) => {
        const pieces = [...run].map((x) => entry(characters, x) ?? x).join(" ");
        return ` ${pieces.replace(/(?<=([_^]) \{[^{}]*)\} \1 \{/g, "")} `;
      });
    return plain ? plainTokens(respelled) : latexTokens(respelled);
  }

  // Nodes

  const children = (node) => (Array.isArray(node) ? node.slice(1).filter((x) => typeof x !== "string") : []);
  const parts = (node) => [node, ...children(node).flatMap(parts)];

  function free(node) {
    if (node[0] === "index") return [node[1]];
    if (node[0] === "sum" || node[0] === "product") return free(node[1]).filter((x) => x !== node[2][1]);
    return [...new Set(children(node).flatMap(free))];
  }

  const SCALAR = [1, 1];
  const shapes = new WeakMap();
  const isScalar = (node) => same(shape(node), SCALAR);

  function shape(node) {
    if (typeof node === "number" || node[0] === "index") return SCALAR;
    if (!shapes.has(node)) shapes.set(node, workedOutShape(node));
    return shapes.get(node);
  }

  function workedOutShape([op, ...rest]) {
    if (op === "symbol") return [...inputs[rest[0]].shape, 1, 1].slice(0, 2);
    const [x, y] = [shape(rest[0] ?? 1), shape(rest.at(-1) ?? 1)];
    const arrays = rest.filter((each) => !isScalar(each));
    if (op === "matrix" && !arrays.length) return [rest.length - 1, 1];
    if (!arrays.length || (["det", "trace"].includes(op) && same(x[0], x[1]))) return SCALAR;
    if (op === "transpose") return [x[1], x[0]];
    if (op === "matmul") return [x[0], y[1]];
    if (op === "mul") return shape(arrays[0]);
    const keeps = {
      add: rest.every((each) => same(shape(each), x)),
      div: same(y, SCALAR),
      inverse: same(x[0], x[1]),
      neg: true,
      sum: true,
    };
    return keeps[op] ? x : fail("The shapes of its vectors and matrices do not fit.");
  }

  function bounded(node) {
    const isConstant = !parts(node).some((x) => x[0] === "symbol" || x[0] === "index");
    const size = isConstant && Math.abs(embookFormulas(question.formulas)({})(node));
    return size > largestPower ? fail("This is too large to work with.") : node;
  }

  function indexKey(letter, length) {
    const found = Object.keys(letters).find((key) => letters[key] === letter && same(indices[key], length));
    const key = found ?? `dummy${Object.keys(letters).length}`;
    [letters[key], indices[key]] = [letter, length];
    return key;
  }

  const declaredLength = (letter) =>
    indices[Object.keys(question.letters ?? {}).findLast((key) => letters[key] === letter)];

  // The grammar. `bound` has the range, if it is known, of each sum that encloses these tokens.

  function parser(tokens, plain, bound = new Map(), depth = 0) {
    let at = 0;
    const [peek, take] = [(ahead = 0) => tokens[at + ahead], () => tokens[at++]];
    const skip = (token) => peek() === token && ++at;
    const within = (slice) => parser(slice, plain, bound, depth + 1);
    const spelling = (slice) => slice.filter((token) => !"{},".includes(token)).join("");
    const opensBracket = () => ["(", "[", "\\{"].includes(peek());
    const startsFactor = () => at < tokens.length && !["+", "-", ","].includes(peek());
    const unexpected = () =>
      fail(at < tokens.length ? `“${peek()}” cannot stand here.` : "Something is missing.");
    let trailing = false; // whether the last term ended in a sum that no bracket closes

    function enclosed() {
      const [opener, start] = [take(), at];
      for (let open = 1; at < tokens.length; ) {
        const token = take();
        open += token === CLOSERS.get(opener) ? -1 : token === opener ? 1 : 0;
        if (!open) return tokens.slice(start, at - 1);
      }
      return fail(`This “${opener}” is never closed.`);
    }

    function items(slice) {
      let open = 0;
      const found = [[]];
      for (const token of slice) {
        open += "([{".includes(token) - ")]}".includes(token);
        if (token === "," && !open) found.push([]);
        else found.at(-1).push(token);
      }
      return found;
    }

    // What follows _, ^ or \frac: a group, or else one character.
    function argument() {
      if (peek() === "{") return enclosed();
      if (at === tokens.length) unexpected();
      if (!/^\d./.test(peek())) return [take()];
      const digit = peek()[0];
      tokens[at] = peek().slice(1);
      return [digit];
    }

    // In plain text an exponent runs to the end of its number, bracket, name or call.
    function exponent() {
      if (!plain || peek() === "{" || peek() === "*") return argument();
      const start = at;
      skip("-") || skip("+");
      if (peek() === "(") enclosed();
      else if (!isNumber(peek())) {
        const isFunction = entry(functions, wordOf(take()));
        if (skip("_")) argument();
        if (peek() === (isFunction ? "(" : "[")) enclosed();
      } else take();
      if (skip("^")) exponent();
      return tokens.slice(start, at);
    }

    function scripts() {
      const found = {};
      while (["_", "^", "'"].includes(peek())) {
        const mark = take();
        if (found[mark === "_" ? "sub" : "sup"]) fail(`A second “${mark}” needs braces or brackets.`);
        if (mark === "_") found.sub = argument();
        else found.sup = mark === "'" ? [mark] : exponent();
      }
      return found;
    }

    function raised(node, sup) {
      const mark = spelling(sup ?? []);
      if (!sup || (mark === "\\top" && isScalar(node))) return node;
      if (!isScalar(node) && ["\\top", "T", "'"].includes(mark)) return ["transpose", node];
      if (!isScalar(node) && mark === "-1") return ["inverse", node];
      const power = bounded(within(sup).whole());
      if (node[0] === "sqrt" && power === 2) return node[1];
      return same(node, ["exp", 1]) ? ["exp", power] : ["pow", node, power];
    }

    function subscript(slice, length) {
      const [letter] = slice;
      const isSize = names.some((name) => name.size && name.latex === letter);
      if (slice.length > 1 || !isLetter(letter) || isSize) return within(slice).whole();
      const range = bound.get(letter) ?? declaredLength(letter) ?? length;
      const fits = parts(range).some((part) => same(part, length));
      return fits ? ["index", indexKey(letter, range)] : fail(`The subscript ${letter} has another range.`);
    }

    // The subscripts that a name has been given, or nothing if it is not this name.
    function slots(name, pattern, given) {
      const count = name.axes.length;
      const own = (pattern ?? []).filter((token) => !"{},".includes(token));
      const hole = own.includes("#") ? own.indexOf("#") : own.length;
      const rest = [...(given ?? [])].filter((token) => !"{}".includes(token));
      const strip = (marks, remove) =>
        marks.every((mark) => {
          const token = remove();
          return (token === "," ? remove() : token) === mark;
        });
      if (!strip(own.slice(0, hole), () => rest.shift())) return null;
      if (!strip(own.slice(hole + 1).reverse(), () => rest.pop())) return null;
      const listed = items(rest).filter((item) => item.length);
      const apart = listed.flat().flatMap((token) => (isNumber(token) ? [...token] : token)).map((x) => [x]);
      const isRun = count === 1 && listed[0]?.length > 1 && listed[0].every((x) => isLetter(x));
      return [isRun ? apart : listed, apart].find((each) => each.length === count);
    }

    function symbol() {
      const start = at;
      const head = letterAt();
      const written = scripts();
      const candidates = names.flatMap((name) => {
        if (name.words.includes(head)) return { name, own: {}, more: [] };
        const outlines = [name.latex, ...name.aliases].map((x) => parser(latexTokens(x), false).outline());
        return outlines.filter((own) => own.head === head).map((own) => ({ name, own, more: own.more }));
      });
      const isIndexed = !written.sub && peek() === "[" && candidates.some(({ name }) => name.axes.length);
      while (isIndexed && peek() === "[") written.sub = [...(written.sub ?? []), ",", ...enclosed()];
      const matches = candidates.flatMap(({ name, own, more }) => {
        const [ours, theirs] = [spelling(own.sup ?? []), spelling(written.sup ?? [])];
        const given = slots(name, own.sub, written.sub);
        if (!given || !same(tokens.slice(at, at + more.length), more)) return [];
        const isRoot = ours === "2" && theirs !== ours;
        if (ours && ours !== theirs && !isRoot) return [];
        const rank = 100 * more.length - 50 * isRoot + (own.sub?.length ?? 0) + ours.length;
        return { name, given, more, isRoot, rank: rank - name.axes.length / 4, sup: ours && !isRoot ? null : written.sup };
      });
      const [best] = matches.sort((x, y) => y.rank - x.rank);
      if (!best) return constant(head, written, candidates, tokens.slice(start, at));
      at += best.more.length;
      const { key, hidden } = best.name;
      const places = best.given.map((slice, k) => subscript(slice, inputs[key].axes[k]));
      const node = ["symbol", key, ...places, ...hidden.map((index) => ["index", index])];
      if (!best.sup && peek() === "(" && peek(2) === ")") fail(`“${head}” is not a function. For a product, write *.`);
      return raised(best.isRoot ? ["sqrt", node] : node, best.sup);
    }

    function letterAt() {
      const accent = isAccent(peek()) ? take() : "";
      return accent + (accent || peek() === "{" ? spelling(argument()) : take()).replace("\\var", "\\");
    }

    // How a declared name is made up. Braces round the whole of it change nothing.
    function outline() {
      if (peek() === "{") {
        const inside = enclosed();
        tokens.splice(0, at, ...inside);
        at = 0;
      }
      try {
        return { head: letterAt(), ...scripts(), more: tokens.slice(at) };
      } catch {
        return {};
      }
    }

    function constant(head, { sub, sup }, candidates, slice) {
      const range = bound.get(head) ?? declaredLength(head);
      if (!sub && range) return raised(["index", indexKey(head, range)], sup);
      if (!sub && head === "e") return raised(["exp", 1], sup);
      if (!sub && head === "\\pi" && !candidates.length) return raised(["pi"], sup);
      const family = !sub && candidates.find(({ name }) => name.axes.length);
      const quoted = `“${slice.join("").replace(/\{(\w)\}/g, "$1")}”`;
      if (family) fail(`${quoted} needs its subscripts, as in ${family.name.said}.`);
      return fail(names.length ? `${quoted} is not one of the symbols here.` : `${quoted} is not a number.`);
    }

    function call(word) {
      take();
      const { body, count, bare } = functions[word];
      const { sub, sup } = scripts();
      let given;
      if (opensBracket() || peek() === "{") given = items(enclosed()).map((x) => within(x).whole());
      else if (!bare) fail(`“${word}” needs brackets round its argument.`);
      else {
        given = [factor()];
        const ends = ["*", "log", "ln", "sum"].includes(wordOf(peek()) || peek());
        if (startsFactor() && !ends) fail(`It is not clear where the argument of ${word} ends. Use brackets.`);
      }
      if (given.length !== count || (sub && word !== "log")) fail(`“${word}” takes ${count} argument(s).`);
      if (bare && !plain && peek() === "^") fail("It is not clear what this power is on. Use more brackets.");
      if (["exp", "factorial", "gamma"].includes(body[0])) bounded(given[0]);
      const filled = (x) => (x[0] === "symbol" ? given[x[1]] : Array.isArray(x) ? x.map(filled) : x);
      return raised(sub ? ["div", filled(body), ["log", within(sub).whole()]] : filled(body), sup);
    }

    // One index of a sum, from its letter and any limits.
    function limits([letter, ...rest], first, last) {
      if (!isLetter(letter) || rest.length) fail("Name the index of the sum, as in \\sum_i or sum(…, i).");
      if (first && spelling(first) !== "1") fail("A sum or product is read only if it starts at 1.");
      const length = last && within(last).whole();
      const full = length?.[0] === "add" && same(length.slice(2), [["neg", 1]]) ? length[1] : length;
      if (last && !Number.isInteger(full) && !nameOf(full[1])?.size) fail("A sum runs up to a size or a number.");
      return [letter, length ?? declaredLength(letter)];
    }

    function total(op) {
      take();
      const { sub, sup } = scripts();
      const isCall = !sub && !sup && peek() === "(" && plain;
      const [slice, ...listed] = isCall ? items(enclosed()) : [];
      const under = items(sub ?? []).filter((item) => item.length);
      const ranges = isCall
        ? listed.map((x) => (x[0] === "(" ? limits(...items(x.slice(1, -1))) : limits(x)))
        : under.flatMap((x) => (x[1] === "=" ? [limits([x[0]], x.slice(2), sup)] : x.map((k) => limits([k], null, sup))));
      const outside = bound;
      bound = new Map([...bound, ...ranges]);
      const start = at;
      const factors = isCall ? [{ node: within(slice).whole() }] : run();
      const keys = [...new Set(factors.flatMap(({ node }) => free(node)))];
      bound = outside;
      const open = keys.filter((key) => !bound.has(letters[key]));
      if (!ranges.length && open.length !== 1) fail("Say which index this runs over, as in \\sum_i or sum(…, i).");
      const over = !ranges.length ? open : ranges.map(([letter, length]) => {
        const found = length ? indexKey(letter, length) : keys.find((key) => letters[key] === letter);
        return found ?? fail(`Nothing tells the range of ${letter}.`);
      });
      // A factor that does not hold the index, and all that follows it, may stand outside.
      const end = factors.findLastIndex(({ node }) => free(node).some((key) => over.includes(key))) + 1;
      const [next] = end ? factors.slice(end) : [];
      if (next && op === "product" && (next.joint || next.node[0] === "sum")) fail("It is not clear where the product ends. Use brackets.");
      const cut = next && (next.joint === "/" || next.node[0] === op) ? end : factors.length;
      const node = over.reduceRight((body, key) => [op, body, ["index", key]], product(factors.slice(0, cut)));
      const isClosed = isCall || (factors.length === 1 && CLOSERS.has(tokens[start]) && tokens[at - 1] === CLOSERS.get(tokens[start]));
      trailing = !isClosed && cut === factors.length && (node[1][0] !== op || trailing) && over;
      return product([{ node }, ...factors.slice(cut)]);
    }

    function primary() {
      const [token, word] = [peek(), wordOf(peek())];
      if (isNumber(token)) return Number.isFinite(+token) ? +take() : fail("This is too large to work with.");
      if (token === "{" && (isLetter(peek(1)) || isAccent(peek(1)))) {
        const start = at;
        const inside = enclosed();
        if (peek() === "_") tokens.splice(start, at - start, ...inside); // {\hat\mu}_j
        at = start;
        if (peek() !== "{") return symbol();
      }
      if (CLOSERS.has(token)) {
        const inside = within(enclosed()).whole();
        return token !== "|" ? inside : [isScalar(inside) ? "abs" : "det", inside];
      }
      if (names.some((name) => name.words.includes(token) || name.latex.includes(`{${token}}`)) && !isNumber(token)) return symbol();
      if (token === "\\frac" || token === "\\binom") {
        take();
        const [top, bottom] = [within(argument()).whole(), within(argument()).whole()];
        if (token === "\\frac") return ["div", top, bottom];
        const rest = ["factorial", ["add", top, ["neg", bottom]]];
        return ["div", ["factorial", top], ["mul", ["factorial", bottom], rest]];
      }
      if (token === "\\sqrt" && !plain) {
        take();
        const order = peek() === "[" && within(enclosed()).whole();
        const inside = within(argument()).whole();
        return order ? ["pow", inside, ["div", 1, order]] : ["sqrt", inside];
      }
      if (entry(OPERATORS, word)) return total(OPERATORS[word]);
      if (entry(functions, word)) return call(word);
      if (entry(functions, token) && peek(1) === "(" && !names.some((x) => x.letter === token)) return call(token);
      return isLetter(token) || isAccent(token) || word ? symbol() : unexpected();
    }

    function factor() {
      if (++depth > 2 * MOST_LEVELS) fail(`This is nested more than ${MOST_LEVELS} levels deep.`);
      trailing = false;
      let node = primary();
      while (peek() === "^" || peek() === "!" || peek() === "'") {
        node = skip("!") ? ["factorial", bounded(node)] : raised(node, scripts().sup);
      }
      depth--;
      return node;
    }

    // The factors up to the next + or −, each with the * or / before it.
    function run() {
      const found = [];
      do {
        const joint = found.length && ["*", "/"].includes(peek()) ? take() : "";
        const before = found.at(-1);
        if (before?.joint === "/" && (!joint || (joint === "/" && !plain))) {
          fail("It is not clear where the denominator ends. Write a/(b*c) or (a/b)*c.");
        }
        if (before && !joint && isNumber(peek()) && (plain || typeof before.node === "number")) {
          fail("A number follows another factor here. Put * before it.");
        }
        const isNegated = joint && !skip("+") && skip("-");
        found.push({ joint, node: isNegated ? ["neg", factor()] : factor() });
      } while (startsFactor());
      return found;
    }

    function product(factors) {
      const waiting = []; // more than one only while arrays do not fit, as in A xᵀ y
      for (let { joint, node } of factors) {
        if (joint === "/") node = ["div", waiting.pop(), node];
        while (waiting.length) {
          const left = waiting.at(-1);
          const op = isScalar(left) || isScalar(node) ? "mul" : "matmul";
          if (op === "matmul" && !same(shape(left)[1], shape(node)[0])) break;
          node = [op, waiting.pop(), node];
        }
        waiting.push(node);
      }
      return waiting.length > 1 ? fail("The shapes of its vectors and matrices do not fit.") : waiting[0];
    }

    function sum() {
      const terms = [];
      do {
        let isNegated = false;
        while (peek() === "+" || peek() === "-") isNegated ^= take() === "-";
        const open = trailing;
        const node = product(run());
        if (open && free(node).some((key) => open.includes(key))) {
          fail("It is not clear whether a term is inside the sum before it. Use brackets.");
        }
        terms.push(isNegated ? ["neg", node] : node);
      } while (peek() === "+" || peek() === "-");
      return terms.length > 1 ? ["add", ...terms] : terms[0];
    }

    function whole() {
      let open = 0;
      const bar = tokens.findIndex((x) => ((open += "([{".includes(x) - ")]}".includes(x)), x === OVER && !open));
      if (bar >= 0) return ["div", within(tokens.slice(0, bar)).whole(), within(tokens.slice(bar + 1)).whole()];
      const node = sum();
      return at < tokens.length ? unexpected() : node;
    }

    // A list of numbers, or of formulas, is a column.
    function column() {
      const isList = plain && CLOSERS.has(peek()) && items(tokens).length === 1;
      const inside = isList ? enclosed() : tokens;
      const entries = items(isList && at === tokens.length ? inside : tokens);
      at = 0;
      return entries.length > 1 ? ["matrix", 1, ...entries.map((x) => within(x).whole())] : whole();
    }

    return { whole, column, outline };
  }

  function terms(node) {
    const length = node[0] === "sum" || node[0] === "product" ? indices[node[2][1]] : 1;
    const count = Math.max(...parts(length).map((x) => (typeof x === "number" ? x : 4)));
    return count * Math.max(1, ...children(node).map(terms));
  }

  // What follows the sign in "θ = …".
  function rightSide(text) {
    let open = 0;
    const sign = text.split("").findIndex((x) => ((open += "([{".includes(x) - ")]}".includes(x)), x === "=" && !open));
    return sign < 0 || /[<>!]/.test(text[sign - 1] ?? "") ? text : text.slice(sign).replace(/^=+/, "");
  }

  function read(typed) {
    if (typed.length > MOST_CHARACTERS) fail(`At most ${MOST_CHARACTERS} characters are read.`);
    const respelt = question.respellings.reduce(
      (text, [pattern, replacement, when]) => (RegExp(when).test(text) ? text.replace(RegExp(pattern, "g"), replacement) : text),
      typed,
    );
    const [, rest, percent] = respelt.trim().match(/^(.*?)(\\?%)?$/s);
    const text = rightSide(rest).replace(/^[\s$]+|[\s$]+$/g, "");
    const plain = isPlain(text);
    const node = parser(tokensOf(text, plain), plain).column();
    shape(node);
    if (terms(node) > MOST_TERMS) fail("Its sums have too many terms to work with.");
    return percent ? ["div", node, 100] : node;
  }

  // LaTeX, made of the author's names, digits and fixed commands alone.

  const CALLS = { log: "\\log", gamma: "\\Gamma", digamma: "\\psi", trigamma: "\\psi'", phi: "\\phi", Phi: "\\Phi", det: "\\det", trace: "\\operatorname{tr}" };
  const bracketed = (node) => `\\left(${latex(node)}\\right)`;
  const unless = (isTight, node) => (isTight ? latex(node) : bracketed(node));
  const base = (x) => `{${unless(/^\d+$/.test(x) || ["symbol", "index", "pi", "abs"].includes(x[0]) && !latex(x).includes("^"), x)}}`;
  const endsOpen = (x) => ["sum", "product"].includes(x[0]) || (["mul", "matmul", "neg"].includes(x[0]) && endsOpen(x.at(-1)));
  const isSigned = (x) => x[0] === "add" || x[0] === "neg";

  function latex(node) {
    if (typeof node === "number") return String(node).replace(/e\+?(.*)/, "\\cdot 10^{$1}");
    const [op, x, y] = node;
    switch (op) {
      case "pi":
        return names.some((name) => name.letter === "\\pi") ? "(3.14\\ldots)" : "\\pi";
      case "index":
        return letters[x];
      case "symbol": {
        const { latex: name, axes } = nameOf(x);
        const places = node.slice(2, 2 + axes.length).map(latex);
        const under = places.join(places.every((place) => place.length === 1) ? "" : ",");
        return name.includes("#") || !under ? `{${name.replace("#", () => `{${under}}`)}}` : `{${name}}_{${under}}`;
      }
      case "add":
        return node.slice(1).map((term, k) => {
          const inner = term[0] === "neg" ? term[1] : term;
          const shown = unless(!isSigned(inner) && !(endsOpen(inner) && k < node.length - 2), inner);
          return `${term[0] === "neg" ? "-" : k ? "+" : ""} ${shown}`;
        }).join(" ");
      case "neg":
        return `-${unless(!isSigned(x), x)}`;
      case "mul":
      case "matmul":
        return node.slice(1).map((each, k) => {
          const shown = unless(!isSigned(each) && !(endsOpen(each) && k < node.length - 2), each);
          return k && /^(\{?\d|\\frac)/.test(shown) ? `\\cdot ${shown}` : shown;
        }).join("\\, ");
      case "div":
        return `\\frac{${latex(x)}}{${latex(y)}}`;
      case "pow":
        return `${base(x)}^{${latex(y)}}`;
      case "exp":
        return x === 1 ? "\\mathrm{e}" : `\\mathrm{e}^{${latex(x)}}`;
      case "transpose":
      case "inverse":
        return `${base(x)}^{${op === "inverse" ? "-1" : "\\top"}}`;
      case "factorial":
        return `${base(x)}!`;
      case "sqrt":
        return `\\sqrt{${latex(x)}}`;
      case "abs":
        return `\\left|${latex(x)}\\right|`;
      case "max":
      case "min":
        return `\\${op}\\left(${latex(x)}, ${latex(y)}\\right)`;
      case "matrix":
        return node.slice(2).map(latex).join(",\\ ");
      case "sum":
      case "product": {
        const length = indices[y[1]];
        const limits = length[0] === "range" ? `_{${latex(y)}}` : `_{${latex(y)}=1}^{${latex(length)}}`;
        return `\\${op === "sum" ? op : "prod"}${limits} ${unless(!isSigned(x), x)}`;
      }
    }
    return CALLS[op] + bracketed(x);
  }

  return { read, latex, parts, free, shape, isPlain, letters, nameOf, same };
};
