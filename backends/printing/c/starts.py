"""Works out the values with which globals and the state of a controller start, where C can write them as constants."""

from dataclasses import replace

from ....frontend import tree
from ....frontend.constants import constant_of
from ....frontend.traversal import Body, bodies, walk
from ....frontend.tree import Expression, Name
from ....ir.ops import Scalar
from ..listing import Listing


class Starts:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._known: dict[tree.Variable, Scalar | None] = {}
        for node in listing.nodes():
            if isinstance(node, tree.Declare) and not node.variable.is_assigned:
                self._known[node.variable] = constant_of(node.value, self._known)

    def constant(self, node: Expression) -> Expression | None:
        """Returns the same value built from literals alone, if it needs no run."""
        match node:
            case tree.Literal() | tree.Default():
                return node
            case tree.ArrayLiteral():
                items = list(filter(None, map(self.constant, node.items)))
                return replace(node, items=items) if len(items) == len(node.items) else None
            case tree.Resize(operand=tree.ArrayLiteral(), truncates=False):  # C pads an initialiser by itself.
                padded = self.constant(node.operand)
                return padded and replace(padded, type=node.type)
            case tree.New():
                values = {field: known for field, value in node.values.items() if (known := self.constant(value))}
                return replace(node, values=values) if len(values) == len(node.values) else None
        value = constant_of(node, self._known) if isinstance(node.type, tree.Primitive) else None
        return None if value is None else tree.Literal(node.span, node.type, value)

    def of_parameter(self, function: tree.Function, parameter: tree.Variable) -> Expression | None:
        """Returns the constant that a variable holds when it is first passed as this parameter."""
        pending = [(function, parameter)]
        for callee, position in ((each, each.parameters.index(own)) for each, own in pending):
            for caller in self._listing.functions:
                body = caller.body or []
                for call in walk(*body):
                    if not isinstance(call, tree.Call) or call.function is not callee:
                        continue
                    argument = call.arguments[position]
                    if not isinstance(argument, Name):
                        return self.constant(argument)
                    if argument.variable not in caller.parameters:
                        return self._on_reaching(call, argument.variable, [*self._listing.globals, *body])
                    if (caller, argument.variable) not in pending:
                        pending.append((caller, argument.variable))
        return None

    def _on_reaching(self, call: tree.Call, variable: tree.Variable, body: Body) -> Expression | None:
        """Follows a variable from its declaration to the statement that holds the call."""
        value: Expression | None = None
        is_declared = False
        for statement in body:
            nodes = list(walk(statement))
            match statement:
                case tree.Declare() if statement.variable is variable:
                    value, is_declared = self.constant(statement.value), True
                case _ if call in nodes and is_declared:
                    return value
                case _ if call in nodes:
                    return self._on_reaching(call, variable, [each for inner in bodies(statement) for each in inner])
                case tree.Assign(target=Name(variable=target)) if target is variable:
                    value = self.constant(statement.value)
                case tree.Assign(target=tree.Field(record=Name(variable=target), field=field)) if target is variable:
                    value = _with_field(value, field, self.constant(statement.value))
                case _ if any(isinstance(node, Name) and node.variable is variable for node in nodes):
                    value = None  # It may have been changed in a way that we do not follow.
        return None


def _with_field(record: Expression | None, field: tree.Variable, value: Expression | None) -> Expression | None:
    return replace(record, values=record.values | {field: value}) if isinstance(record, tree.New) and value else None
