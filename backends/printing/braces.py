"""Prints the statements and operators of a language with braces. The C and the Sketch printers share it."""

from abc import ABC, abstractmethod
from dataclasses import replace

from ...frontend import tree
from ...frontend.traversal import Body
from ...frontend.tree import Expression, Primitive
from .idioms import compound
from .layout import ATOM, WIDTH, Code, Lines, paragraphs
from .listing import Listing, ending_with
from .naming import Names

CONDITIONAL, OR, AND, BITWISE, COMPARISON, SUM, PRODUCT, PREFIX = range(8)

_LEVELS = {
    "||": OR,
    "&&": AND,
    **dict.fromkeys(("|", "^", "&", "<<", ">>"), BITWISE),
    **dict.fromkeys(("==", "!=", "===", "<", "<=", ">", ">="), COMPARISON),
    **dict.fromkeys("+-", SUM),
    **dict.fromkeys("*/%", PRODUCT),
}


def literal(node: tree.Literal, null: str) -> Code:
    value = node.value
    if node.type is Primitive.CHAR and isinstance(value, int) and 32 <= value < 127 and chr(value) not in "'\\":
        return Code(f"'{chr(value)}'")
    text = null if value is None else repr(value).lower()
    return Code(text, PREFIX if text.startswith("-") else ATOM)


class BracePrinter(ABC):
    def __init__(self, listing: Listing, names: Names) -> None:
        self.listing = listing
        self.names = names
        self.out = Lines(trailing_commas=False)
        self.unread: set[tree.Variable] = set()  # The compiler would warn that these are unused.

    @abstractmethod
    def code(self, node: Expression) -> Code: ...

    @abstractmethod
    def declaration(self, variable: tree.Variable) -> str: ...

    @abstractmethod
    def special(self, node: tree.Switch | tree.Assert | tree.Assume | tree.Evaluate) -> None: ...

    def stored(self, node: Expression) -> str:
        """Returns the text of a value that is being assigned, passed or returned."""
        return self.code(node).text

    def initial(self, node: Expression) -> str:
        return self.stored(node)

    def endless_head(self) -> tuple[str, str]:
        """Returns the keyword and the brackets that open an endless loop."""
        return "while ", "(true)"

    def is_read(self, node: tree.Declare | tree.Assign) -> bool:
        return not isinstance(node, tree.Declare) or node.variable not in self.unread

    def mark_unread(self, variables: list[tree.Variable]) -> None:
        for variable in variables:
            if variable in self.unread:
                self.out.add(f"(void){self.names[variable]};")

    def comment(self, text: str) -> None:
        # In C a backslash or its trigraph at the end would draw the next line into the comment.
        for line in paragraphs(text.replace("??/", "?? /"), WIDTH + 10):
            self.out.add(f"// {line}".rstrip("\\ "))

    def operator(self, node: tree.Unary | tree.Binary | tree.Conditional) -> Code:
        """Returns an operation, with brackets wherever a reader or a compiler's warnings might want them."""
        if isinstance(node, tree.Unary):
            return Code(node.op + self.code(node.operand).at(ATOM), PREFIX)
        if isinstance(node, tree.Conditional):
            condition, then, otherwise = (self.code(x).at(OR) for x in (node.condition, node.then, node.otherwise))
            return Code(f"{condition} ? {then} : {otherwise}", CONDITIONAL)
        level = _LEVELS[node.op]
        left, right = self.code(node.left), self.code(node.right)
        if level in (BITWISE, COMPARISON):
            loosest = PREFIX if level == BITWISE else SUM
            first, second = (side.at(ATOM if side.text[0] == "!" else loosest) for side in (left, right))
        elif level <= AND:
            first, second = (side.at(level if side.precedence == level else COMPARISON) for side in (left, right))
        else:
            first, second = left.at(level), right.at(level + 1)
        return Code(f"{first} {node.op} {second}", level)

    def block(self, body: Body) -> None:
        with self.out.indented():
            self.statements(body)

    def statements(self, body: Body) -> None:
        for node in body:
            match node:
                case tree.Block():
                    self.out.add("{")
                    self.block(node.body)
                    self.out.add("}")
                case tree.Declare() | tree.Assign():
                    self.out.code(*self._simple(node), ";")
                    self.mark_unread([node.variable] if isinstance(node, tree.Declare) else [])
                case tree.If():
                    self._if(node)
                case tree.Loop():
                    self._loop(node)
                case tree.Break():
                    self.out.add("break;")
                case tree.Continue():
                    self.out.add("continue;")
                case tree.Return(value=Expression() as value):
                    self.out.code("return ", self.stored(value), ";")
                case tree.Return():
                    self.out.add("return;")
                case tree.Switch() | tree.Assert() | tree.Assume() | tree.Evaluate():
                    self.special(node)

    def _simple(self, node: tree.Declare | tree.Assign) -> tuple[str, str]:
        if isinstance(node, tree.Declare):
            return f"{self.declaration(node.variable)} = ", self.initial(node.value)
        target = self.code(node.target)
        match compound(node):
            case tree.Binary(op="+" | "-" as op, right=tree.Literal(value=1), type=Primitive.INT):
                return target.at(ATOM) + op * 2, ""
            case tree.Binary(op=op, right=right):
                return f"{target.text} {op}= ", self.code(right).text
        return f"{target.text} = ", self.stored(node.value)

    def _if(self, node: tree.If) -> None:
        opening = "if "
        while True:
            self.out.code(opening, f"({self.code(node.condition).text})", " {")
            self.block(node.then)
            match node.otherwise:
                case [tree.If() as node]:
                    opening = "} else if "
                case [_, *_]:
                    self.out.add("} else {")
                    self.block(node.otherwise)
                    break
                case _:
                    break
        self.out.add("}")

    def _loop(self, node: tree.Loop) -> None:
        out, condition = self.out, self.code(node.condition).text
        if not node.tests_first:
            out.add("do {")
            self.block(node.body)
            out.code("} while ", f"({condition})", ";")
            return
        match node.setup, node.update:
            case [], []:
                out.code(*(self.endless_head() if node.is_endless else ("while ", f"({condition})")), " {")
                self.block(node.body)
            case [tree.Declare() | tree.Assign() as first], [tree.Assign() as step] if (
                self.is_read(first) and not node.is_endless
            ):
                out.add(f"for ({''.join(self._simple(first))}; {condition}; {''.join(self._simple(step))}) {{")
                self.block(node.body)
            case _:
                plain = replace(node, setup=[], update=[], body=ending_with(node.body, node.update))
                self.statements([tree.Block(node.span, [*node.setup, plain])] if node.setup else [plain])
                return
        out.add("}")
