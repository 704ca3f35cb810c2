"""Formulas as people type them: the signs that are understood, and a cure for each usual slip."""

import ast
import keyword
import re
import threading
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

from sgct.errors import InputError
from sgct.symbolic.functions import FUNCTIONS, OPERATORS, REWRITTEN

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("−‐‑‒–—", "-"),
        **dict.fromkeys("×·⋅∙∗", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("\u200b\u2060\ufeff", " "),  # spaces that str.split does not know
        **{"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "^": "**"},
        **dict(zip("₀₁₂₃₄₅₆₇₈₉", "0123456789", strict=True)),
    }
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_GREEK = (
    "α alpha β beta γ gamma δ delta ε epsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu "
    "ν nu ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ phi χ chi ψ psi ω omega"
)
_IN_LATIN = str.maketrans(dict(re.findall(r"(\w) (\w+)", f"{_GREEK} {_GREEK.title()}")))

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_NAME = r"[^\W\d]\w*"
# √x² and √f(x) have two readings, and so need their brackets.
_BARE_ROOT = re.compile(rf"√ ?((?>{_NUMBER}|{_NAME}))(?! ?(?:\*\*|\())")
# Python warns of a keyword right after a number, and no thread may change the warnings' filters.
_WARNED_OF = re.compile(rf"(?<![\w.])({_NUMBER})(?=and|or|not|if|else|for|in|is)")
_PARSER = threading.Lock()  # Python 3.11's keeps its depth for the whole process
_NODES = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Name, ast.Load, *OPERATORS)

_DECIMAL_COMMA = "write decimals with a point, as in 0.5"
_HINTS = {
    r"#": "'#' is not allowed",
    r"\b(?:np|numpy|math|scipy|special|sympy|sp)\.(\w+)(?![\w.])": r"leave out the module: \1",
    r"(?:\b|\d)if\b.*else|\?.*:": "write a choice as where(condition, a, b)",
    r"&": "write 'and' in place of & or &&, as in x > 0 and x < 1",
    r"(?:^|[-+*/(,<>=]) ?\|[^|]+\||\|[^|]+\| ?(?:$|[-+*/),<>=])": "write |x| as abs(x)",
    r"\|": "write 'or' in place of | or ||, as in x < 0 or x > 1",
    r"[\w)]!(?![=\w(])": "there is no factorial; write out the product",
    r"!(?!=)|~(?!=)": "write 'not' in place of ! or ~, as in not x > 0",
    r"=<|=>|<>|~=": "the comparisons are < <= > >= == !=",
    r"(?<![<>=!])=(?!=)": "compare with ==, not =; a formula is the right-hand side alone",
    rf"({_NUMBER}) ?%(?! ?[\w(])": r"write \1% as \1/100",
    r"%": "for the remainder a % b, write a - b*floor(a/b)",
    r"\bx\[\d+\]": "write a coordinate by its name, such as x1",
    r"[][{}]": "use round brackets ( ) only",
    r"√": "put brackets after the root, as in √(x + 1)",
    r"\d,0\d": _DECIMAL_COMMA,
}


AT = "at__"


def tidied(text: str) -> str:
    """The text with printed signs, such as − and ², replaced by Python's.

    >>> tidied("2·x₁² − √(lambda)")
    '2*x1**(2) - sqrt(lambda__)'
    """
    text = text.translate(_SIGNS)
    text = re.sub(f"[{_RAISED}]+", lambda power: f"**({power[0].translate(_LOWERED)})", text)
    text = _BARE_ROOT.sub(r"√(\1)", " ".join(text.split()))
    text = re.sub(r"√ ?\(", " sqrt(", text)
    # Python's parser would take a parameter called lambda for its keyword.
    return " ".join(re.sub(r"\blambda\b", "lambda__", text).split())


@lru_cache(maxsize=256)  # the cases of a study share their formulas
def parse(text: str, key: str) -> ast.expr:
    """The tree of a formula. Its names and functions are not looked up yet."""
    source = tidied(text)
    try:
        if re.search(r"""[#'"]""", source):
            raise SyntaxError
        with _PARSER:
            tree = ast.parse(_WARNED_OF.sub(r"\1 ", source), mode="eval").body
    except (SyntaxError, ValueError) as error:
        plain = f"{getattr(error, 'msg', error)}; write it like 2*sin(pi*x1)^2"
        raise mistake(key, text, _hint(source) or plain) from None
    except (OverflowError, RecursionError, MemoryError):
        raise mistake(key, text, "it is too large; simplify it") from None
    for node in ast.walk(tree):  # at(u, x=1) becomes at__(u, x, 1), which no table can be called
        if isinstance(node, ast.Call) and node.keywords and getattr(node.func, "id", "") == "at":
            pairs = ((ast.Name(one.arg or "**"), one.value) for one in node.keywords)
            node.func, node.keywords = ast.Name(AT), []
            node.args = [*node.args, *(part for pair in pairs for part in pair)]
    check_arithmetic(tree, text, key)
    return tree


def check_arithmetic(tree: ast.expr, text: str, key: str) -> None:
    """Refuse all of Python that is not arithmetic."""
    for node in ast.walk(tree):
        match node:
            case ast.Constant(value) if type(value) in (int, float):
                pass
            case ast.Call(ast.Name()):
                pass
            case ast.Tuple() if has_decimal_comma(text):
                raise mistake(key, text, _DECIMAL_COMMA)
            case _ if not isinstance(node, _NODES):
                allowed = "numbers, names, functions, + - * / ^, comparisons, and, or, not"
                raise mistake(key, text, _hint(tidied(text)) or f"it may hold only {allowed}")


def has_decimal_comma(text: str) -> bool:
    """Whether a text seems to write a number like 0,5."""
    return re.search(r"(?<![\w.])\d+,\d", text) is not None


def mistake(key: str, text: str, reason: str) -> InputError:
    """The error for a formula, which quotes its start."""
    text = " ".join(text.split())
    shown = text if len(text) <= 80 else text[:77] + "..."
    return InputError((key, f"in {shown!r}: {reason}"))


def words_in(text: str) -> list[str]:
    """Split text into names and numbers. A regular expression would cut them at combining marks.

    >>> words_in("गति*u_x + 2")
    ['गति', 'u_x', '2']
    """
    gaps = {
        ord(sign): " " for sign in set(text) if not (sign.isalnum() or f"_{sign}".isidentifier())
    }
    return text.translate(gaps | {ord("·"): " "}).split()


@lru_cache(maxsize=4096)
def normal_name(name: str) -> str:
    """A name as the parser gives it back: the micro sign is mu, and x₁ is x1."""
    return "lambda" if name == "lambda__" else unicodedata.normalize("NFKC", name)


def resolve(name: str, known: Iterable[str]) -> str | None:
    """The declared name that a parsed one stands for. Its own spelling comes before a twin's.

    >>> resolve("σ_1", ["sigma_1"]), resolve("lambda__", ["λ"]), resolve("σ", ["sigma", "σ"])
    ('sigma_1', 'λ', 'σ')
    """
    names, name = list(known), normal_name(name)
    if name in names:
        return name
    same = [other for other in names if normal_name(other) == name]
    twins = same or [other for other in names if in_latin(other) == in_latin(name)]
    return twins[0] if len(set(twins)) == 1 else None


@lru_cache(maxsize=4096)
def in_latin(name: str) -> str:
    """A name with its Greek letters spelt out, as σ is by sigma."""
    return normal_name(name).translate(_IN_LATIN)


def _hint(source: str) -> str | None:
    """A cure for the likeliest slip in a formula that does not parse, or None."""
    source = source.replace("lambda__", "lambda")
    for pattern, hint in _HINTS.items():
        if found := re.search(pattern, source):
            return found.expand(hint)
    return _bracket_hint(source) or _function_power_hint(source) or _missing_sign_hint(source)


def _bracket_hint(source: str) -> str | None:
    depth = 0
    for sign in source:
        depth += (sign == "(") - (sign == ")")
        if depth < 0:
            return "a ')' closes no bracket; remove it, or add its '('"
    return f"a '(' is never closed; add {depth} more ')'" if depth else None


def _function_power_hint(source: str) -> str | None:
    for name, power in re.findall(r"\b(\w+) ?\*\* ?\(?(\d+)\)? ?\(", source):
        if name in FUNCTIONS or name in REWRITTEN:
            return f"put the power after the argument, as in {name}(x)^{power}"
    return None


def _missing_sign_hint(source: str) -> str | None:
    """A cure for two operands that stand side by side."""
    for left, right in pairwise(re.findall(rf"{_NUMBER}|{_NAME}|\S", source)):
        is_call = left.isidentifier() and right == "("
        if is_call or not (_is_operand(left, ")") and _is_operand(right, "(")):
            continue
        if left in FUNCTIONS or left in REWRITTEN:
            return f"a function needs brackets, as in {left}({right})"
        if left.isdigit() and right.isdigit():
            return f"write a number without spaces, or a product as {left}*{right}"
        left, right = ("(…)" if side in "()" else side for side in (left, right))
        return f"a product needs a *, as in {left}*{right}"
    return None


def _is_operand(token: str, bracket: str) -> bool:
    is_name = token.isidentifier() and (token == "lambda" or not keyword.iskeyword(token))
    return is_name or token == bracket or re.fullmatch(_NUMBER, token) is not None
