"""One author's way of writing: letters, marks for the iterates, and LaTeX habits."""

import ast
import re
from string import ascii_lowercase

from .models.model import RANGES, name_of, parse, subscripts

# The marks of the current and of the next estimate, and the signs that such an update may take.
# `@` is the iteration's letter. A mark that starts with ^ is a superscript, any other an accent.
DEFINING = ["=", "=", "=", "=", ":=", r"\equiv", r"\leftarrow", r"\triangleq"]
ITERATES = [
    *[("^(@)", "^(@+1)", DEFINING)] * 5,
    ("^(@-1)", "^(@)", DEFINING),
    ("^@", "^@+1", DEFINING),
    (r"^\text{old}", r"^\text{new}", DEFINING),
    ("", r"^\mathrm{new}", DEFINING),
    ("", r"\hat", DEFINING),
    ("", r"\tilde", DEFINING),
    ("", "^+", DEFINING),
    ("", "^*", DEFINING),
    ("", r"^\prime", DEFINING),
    (r"^\prime", r"\hat", DEFINING),
    ("", "", [r"\leftarrow", r"\gets", ":="]),
    ("", "", [r"\leftarrow", ":=", "="]),
]
SPELLINGS = {
    "P": ["P", r"\Pr", r"\mathbb{P}"],
    "E": ["E", r"\mathbb{E}", r"\mathrm{E}"],
    "Var": [r"\mathrm{Var}", r"\operatorname{Var}"],
    "density": ["p", "f"],
    "Normal": [r"\mathcal{N}", "N"],
    "Poisson": [r"\mathrm{Poisson}", r"\text{Pois}", r"\operatorname{Poisson}"],
    "Exponential": [r"\mathrm{Exp}", r"\text{Exponential}"],
    "Binomial": [r"\mathrm{Binomial}", r"\mathrm{Bin}"],
    "Bernoulli": [r"\mathrm{Bernoulli}", r"\text{Bern}"],
    "Categorical": [r"\mathrm{Categorical}", r"\mathrm{Cat}"],
    "Multinomial": [r"\mathrm{Multinomial}", r"\text{Mult}"],
    "GammaLaw": [r"\mathrm{Gamma}"],
    "Beta": [r"\mathrm{Beta}"],
    "Dirichlet": [r"\mathrm{Dirichlet}", r"\mathrm{Dir}"],
    "mid": [r"\mid", r"\mid", "|", r"\,|\,"],
    "log": [r"\log", r"\log", r"\ln"],
    "transpose": [r"\top", "T", r"\mathsf{T}"],
    "indicator": [r"\mathbf{1}\{%s\}", r"\mathbb{1}[%s]", "I(%s)", r"\mathbb{I}(%s)"],
    "exp": ["e^{%s}", r"\exp\left(%s\right)", r"\exp\{%s\}"],
    "brackets": ["(%s)", r"\left(%s\right)", r"\left[%s\right]"],
    "constant": [r"\text{const}", r"\mathrm{const.}", r"\text{constant}"],
    "likelihood": [r"\ell(\theta)", r"\ell(\theta)", r"\log L(\theta)", r"l(\theta)", r"\ell"],
    "Q": ["Q", "Q", "Q", "J", r"\mathrm{ELBO}", r"\mathcal{Q}"],
}
COMPARISONS = {ast.Eq: "=", ast.Lt: "<", ast.LtE: r"\le", ast.Gt: ">"}
INDEX_LETTERS = {
    "i": "i i i t",
    "n": "n n N",
    "k": "k k j",
    "j": "j l h",
    "K": "K K M G",
    "g": "j k",
    "m": "m J",
    "D": "D d p",
    "L": "q k r",
}


def _is_sum(node):
    return isinstance(node, ast.UnaryOp) or (
        isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    )


def _calls(node, *functions):
    return isinstance(node, ast.Call) and node.func.id in functions


def _factors(node):
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return _factors(node.left) + _factors(node.right)
    return [node]


class Notation:
    def __init__(self, model, random):
        self.parameters = model.parameters
        self.words = {word: random.choice(ways) for word, ways in SPELLINGS.items()}
        old, new, signs = random.choice(ITERATES)
        self.update_sign = random.choice(signs)
        self.definition_sign = random.choice(["=", "=", "=", ":=", r"\equiv"])
        self.shows_limits = random.random() < 0.7
        self.names_normal = random.random() < 0.6
        self.marks_e_step = old.startswith("^(") and random.random() < 0.4
        self.separator = random.choice(["", "", ","])
        self.squares_outside = random.random() < 0.5
        self.is_bishops = random.random() < 0.15
        self.rows_above = not old and not new and not self.is_bishops and random.random() < 0.4
        self._choose_letters(model, random)
        self.marks = {
            "free": "",
            "old": old.replace("@", self.letters["iteration"]),
            "new": new.replace("@", self.letters["iteration"]),
        }
        is_bold = self.is_bishops or random.random() < 0.2
        self.bold = {
            name
            for name, symbol in (model.parameters | model.symbols).items()
            if is_bold and symbol.domain in ("vector", "covariance", "loadings")
        }

    def _choose_letters(self, model, random):
        self.letters, taken = {}, {"e", "I", *model.reserved_letters.split()}
        used = {part.id for each in model.lines() for part in ast.walk(each.right) if _named(part)}

        def choose(name, letters, may_reuse=False):
            free = [each for each in letters.split() if each.removesuffix("^2") not in taken]
            spare = [each for each in ascii_lowercase if each not in taken | {"d", "f", "l", "o"}]
            letter = random.choice(letters.split() if may_reuse else free or spare)
            self.letters.setdefault(name, letter)
            taken.add(self.letters[name].removesuffix("^2"))

        if self.is_bishops and "i" in used:
            self.letters = {"i": "n", "n": "N"}
            self.words |= {"log": r"\ln", "E": r"\mathbb{E}", "transpose": r"\mathrm{T}"}
        symbols = model.parameters | model.symbols
        # A symbol with one spelling chooses first, so that nothing else takes its letter.
        for name, symbol in symbols.items():
            if " " not in symbol.letters:
                choose(name.partition("_")[0], symbol.letters, symbol.may_reuse_letter)
        sizes = {RANGES[name] for name in used & set(RANGES)}
        for name, letters in INDEX_LETTERS.items():
            if name in used | sizes:
                choose(name, letters)
        for name, symbol in symbols.items():
            choose(name.partition("_")[0], symbol.letters, symbol.may_reuse_letter)
        choose("iteration", "t t t k m r s")
        if "N" in taken:
            self.words["Normal"] = r"\mathcal{N}"
        if "T" in taken:
            self.words["transpose"] = r"\top"
        if self.words["Q"] in taken:
            self.words["Q"] = "Q"
        if self.words["density"] == "f" and "f" in taken:
            self.words["density"] = "p"
        if taken & {"l", "L"}:
            self.words["likelihood"] = r"\ell(\theta)"

    def _marked(self, letter, below, mark, is_squared=False, above=""):
        if mark and not mark.startswith("^"):
            letter, mark = f"{mark}{{{letter}}}", ""
        text = letter + (f"_{_braced(below)}" if below else "")
        mark = mark.removeprefix("^") or above
        if is_squared and not mark:
            return f"{text}^2"
        if is_squared and mark.startswith("(") and not self.squares_outside:
            return f"{text}^{{2{mark}}}"
        if is_squared:
            return f"({text}^2)^{{{mark}}}"
        if mark == r"\prime":
            return f"{text}'"
        return f"{text}^{{{mark}}}" if mark else text

    def _symbol(self, node, when, is_root=False):
        name = name_of(node)
        if name == "constant":
            return self.words["constant"]
        stem, _, fixed = name.partition("_")
        letter = self.letters[stem]
        is_squared = letter.endswith("^2") and not is_root
        letter = letter.removesuffix("^2")
        if name in self.bold:
            letter = rf"\boldsymbol{{{letter}}}" if "\\" in letter else rf"\mathbf{{{letter}}}"
        below = [fixed] if fixed else []
        below += [self.formula(index) for index in subscripts(node)]
        above = ""
        is_of_row = [ast.unparse(index) for index in subscripts(node)[:1]] == ["i"]
        if self.rows_above and is_of_row and "forward" not in self.letters:
            above = f"({below.pop(0)})"
        has_expression = any(" " in each for each in below)
        joined = ("," if has_expression else self.separator).join(below)
        if self.is_bishops and name == "w" and letter == r"\gamma" and len(below) == 2:
            return rf"\gamma({self.letters['z']}_{{{joined}}})"
        mark = self.marks[when] if name in self.parameters else ""
        if stem == "w" and self.marks_e_step:
            mark = self.marks["old"]
        return self._marked(letter, joined, mark, is_squared, above)

    def _bracketed(self, node, when):
        return self.words["brackets"] % self.formula(node, when)

    def _base(self, node, when):
        """The node, fit to take a superscript."""
        text = self.formula(node, when)
        is_symbol = _named(node) or isinstance(node, ast.Subscript | ast.Constant)
        if (is_symbol or _calls(node, "new")) and "^" not in text and "'" not in text:
            return text
        return rf"\left({text}\right)" if r"\sum" in text else f"({text})"

    def _product(self, node, when):
        factors, text = _factors(node), ""
        for at, factor in enumerate(factors):
            is_last = at == len(factors) - 1
            is_leading_minus = at == 0 and isinstance(factor, ast.UnaryOp)
            if (_is_sum(factor) and not is_leading_minus) or (
                _calls(factor, "Sum", "log") and not is_last
            ):
                part = self._bracketed(factor, when)
            else:
                part = self.formula(factor, when)
            text += (r" \cdot " if text and part[0].isdigit() else " ") + part
        return text.strip()

    def _term(self, node, when):
        """The node, fit to follow a sign or a summation."""
        text = self.formula(node, when)
        return self._bracketed(node, when) if _is_sum(node) or text.startswith("-") else text

    def _normal(self, x, mean, variance, when):
        residual = x if ast.unparse(mean) == "0" else ast.BinOp(x, ast.Sub(), mean)
        spread = "" if ast.unparse(variance) == "1" else " " + self._term(variance, when)
        exponent = rf"-\frac{{{self._base(residual, when)}^2}}{{2{spread}}}"
        return rf"\frac{{1}}{{\sqrt{{2\pi{spread}}}}} " + self.words["exp"] % exponent

    def _call(self, function, arguments, when):
        if function in ("new", "old"):
            return self.formula(arguments[0], function)
        if function == "Sum":
            body, index, *limits = arguments
            low, high = map(self.formula, limits or [parse("1"), parse(RANGES[index.id])])
            index = self.formula(index)
            # A range that is not the whole one must be shown, and then so must the whole one.
            is_shown = self.shows_limits or "forward" in self.letters
            below = f"{{{index}={low}}}^{_braced(high)}" if is_shown else index
            return rf"\sum_{below} {self._term(body, when)}"
        first, texts = arguments[0], [self.formula(each, when) for each in arguments]
        match function:
            case "normal" if not self.names_normal:
                return self._normal(*arguments, when)
            case "normal" | "named_normal":
                x, mean, variance = texts
                return rf"{self.words['Normal']}({x} {self.words['mid']} {mean}, {variance})"
            case "log":
                is_bare = _named(first) or isinstance(first, ast.Subscript) or _calls(first, "det")
                argument = f" {texts[0]}" if is_bare else self._bracketed(first, when)
                return self.words["log"] + argument
            case "sqrt" if _named(first) and self.letters[first.id].endswith("^2"):
                return self._symbol(first, when, is_root=True)
            case "sqrt":
                return rf"\sqrt{{{texts[0]}}}"
            case "exp" | "indicator":
                return self.words[function] % texts[0]
            case "factorial":
                return f"{self._base(first, when)}!"
            case "choose":
                return rf"\binom{{{texts[0]}}}{{{texts[1]}}}"
            case "T":
                return f"{self._base(first, when)}^{_braced(self.words['transpose'])}"
            case "inverse":
                return f"{self._base(first, when)}^{{-1}}"
            case "det":
                return f"|{texts[0]}|"
            case "trace":
                return rf"\operatorname{{tr}}({texts[0]})"
            case "identity":
                return f"I_{texts[0]}"
            case "min" | "max" | "phi" | "Phi":
                return rf"\{function}({', '.join(texts)})"
        raise NotImplementedError(function)

    def formula(self, node, when="free"):
        """`when` says whether a plain parameter is "free", the "old" estimate or the "new" one."""
        match node:
            case ast.Constant(number):
                return str(number)
            case ast.Name() | ast.Subscript():
                return self._symbol(node, when)
            case ast.UnaryOp(ast.USub(), operand):
                return f"-{self._term(operand, when)}"
            case ast.BinOp(left, ast.Add(), right):
                text = f"{self.formula(left, when)} + {self.formula(right, when)}"
                return text.replace("+ -", "- ")
            case ast.BinOp(left, ast.Sub(), right):
                return f"{self.formula(left, when)} - {self._term(right, when)}"
            case ast.BinOp(_, ast.Mult(), _):
                return self._product(node, when)
            case ast.BinOp(left, ast.Div(), right):
                return rf"\frac{{{self.formula(left, when)}}}{{{self.formula(right, when)}}}"
            case ast.BinOp(base, ast.Pow(), power):
                return f"{self._base(base, when)}^{_braced(self.formula(power, when))}"
            case ast.Compare(left, [op], [right]):
                sign = COMPARISONS[type(op)]
                return f"{self.formula(left, when)} {sign} {self.formula(right, when)}"
            case ast.IfExp(test, body, otherwise):
                test, body, otherwise = (self.formula(x, when) for x in (test, body, otherwise))
                return (
                    rf"\begin{{cases}} {body} & \text{{if }} {test} \\ "
                    rf"{otherwise} & \text{{otherwise}} \end{{cases}}"
                )
            case ast.Call(ast.Name(function), arguments):
                return self._call(function, arguments, when)
        raise NotImplementedError(ast.unparse(node))

    def text(self, template):
        """LaTeX with formulas between backticks, and commands that stand for `SPELLINGS`."""
        current = ", " + self._marked(r"\theta", "", self.marks["old"])
        words = self.words | {"current": current}

        def written(found):
            if found[1]:
                return self.formula(parse(found[1]))
            return words.get(found[2], found[0])

        return re.sub(r"`([^`]*)`|\\([A-Za-z]+)", written, template)

    def line(self, each, shows_meaning):
        when = "old" if each.role in ("E step", "update") else "free"
        right = self.formula(each.right, when)
        q = self.words["Q"]
        match each.role:
            case "likelihood":
                return f"{self.words['likelihood']} = {right}"
            case "Q":
                old = self._marked(r"\theta", "", self.marks["old"])
                arguments = rf"\theta {self.words['mid']} {old}" if self.marks["old"] else r"\theta"
                return f"{q}({arguments}) = {right} + {self.words['constant']}"
            case "score":
                return rf"\frac{{\partial {q}}}{{\partial {self.formula(each.left)}}} = {right}"
            case "update":
                return f"{self.formula(each.left, 'new')} {self.update_sign} {right}"
        meaning = f"{self.text(each.meaning)} = " if shows_meaning and each.meaning else ""
        return f"{self.formula(each.left)} {self.definition_sign} {meaning}{right}"


def _named(node):
    return isinstance(node, ast.Name)


def _braced(text):
    return text if len(text) == 1 else f"{{{text}}}"
