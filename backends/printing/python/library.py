"""Makes the functions of our library read as Python's own: no lengths as arguments, and the builtin `min` and `max`."""

from dataclasses import replace

from ....frontend import tree
from ....frontend.traversal import Body, is_pure, map_operands
from ....frontend.tree import ArrayType, Expression, Name, Primitive, Variable
from ..idioms import as_extreme
from ..listing import Listing, with_lengths


def built_in(function: tree.Function) -> str | None:
    """Returns `min` or `max`, if this function of the library does just what that builtin does."""
    match function.body:
        case [tree.Return(value=tree.Conditional() as value)] if function.span.source.is_library:
            extreme = as_extreme(value)
            operands = [each.variable for each in extreme[1:] if isinstance(each, Name)] if extreme else []
            in_order = operands == function.parameters or value.type is Primitive.INT
            if extreme and in_order and len(operands) == 2 and set(operands) == set(function.parameters):
                return extreme.name
    return None


def adapt_library(listing: Listing) -> None:
    """Drops the lengths from the library's signatures. The author's functions keep theirs, as users call them."""
    sizes = {each: _sizes_of(each) for each in listing.functions if each.span.source.is_library and each.body}
    for node in listing.nodes():
        if isinstance(node, tree.Call) and sizes.get(node.function):
            for parameter, argument in zip(node.function.parameters, node.arguments, strict=True):
                if not is_pure(argument):
                    sizes[node.function].pop(parameter, None)
    if not any(sizes.values()):
        return

    def expression(node: Expression) -> Expression:
        node = map_operands(node, expression)
        if isinstance(node, tree.Call) and (dropped := sizes.get(node.function)):
            pairs = zip(node.function.parameters, node.arguments, strict=True)
            return replace(node, arguments=[argument for parameter, argument in pairs if parameter not in dropped])
        return node

    def statements(body: Body) -> Body:
        return [map_operands(statement, expression, statements) for statement in body]

    listing.globals = statements(listing.globals)
    for function in listing.functions:
        function.body = function.body and statements(function.body)
    for function, dropped in sizes.items():
        function.parameters = [each for each in function.parameters if each not in dropped]
        used = {node.variable for node in with_lengths(*function.body or []) if isinstance(node, Name)}
        lengths = [_length(size, array) for size, array in dropped.items() if size in used]
        function.body = [*lengths, *(function.body or [])]


def _sizes_of(function: tree.Function) -> dict[Variable, Variable]:
    """Returns each parameter that is the length of an array among the parameters, with the first such array."""
    sizes: dict[Variable, Variable] = {}
    for array in function.parameters:
        match array.type:
            case ArrayType(length=Name(variable=size)) if size in function.parameters and not size.is_assigned:
                sizes.setdefault(size, array)
    return sizes


def _length(size: Variable, array: Variable) -> tree.Statement:
    return tree.Declare(size.span, size, tree.Length(size.span, Primitive.INT, Name(size.span, array.type, array)))
