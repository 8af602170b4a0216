"""Decides which records C must keep on the heap. In the sketch each is a reference, but most can be plain values."""

from ....frontend import tree
from ....frontend.traversal import reachable, walk
from ....frontend.tree import ArrayType, Expression, Name, Struct, Type
from ....frontend.types import base, root
from ..listing import Listing
from ..passes.effects import Effects


def frozen_families(listing: Listing) -> set[Struct]:
    """Returns the families whose records can be copied unnoticed, as nothing changes them or asks which is which."""
    statements = [*listing.globals, *(each for function in listing.functions for each in function.body or [])]
    written = Effects(listing).of_all(statements).writes
    told_apart = {root(struct) for struct in listing.structs if not written.isdisjoint(struct.own_fields)}
    for node in listing.nodes():
        if isinstance(node, tree.Binary):  # `===` also compares the records that the fields refer to.
            told_apart |= _with_parts(node.left.type)
    families = {root(struct) for struct in listing.structs}
    return {family for family in families if family.is_immutable or told_apart.isdisjoint(_with_parts(family))}


def families_on_heap(listing: Listing, frozen: set[Struct]) -> set[Struct]:
    """Returns the families that need pointers, as a record may be null, inside itself, or both shared and changed."""
    shared = [type for function in listing.functions for type in _shared_by_signature(function)]
    for node in listing.nodes():
        match node:
            case tree.Declare() | tree.Assign():
                shared += _aliased(node.value)
            case tree.ArrayLiteral():
                shared += _aliased(*node.items)
            case tree.New():
                shared += _aliased(*node.values.values())
            case tree.Binary(left=operand) | tree.Convert(operand=operand) | tree.Conditional(then=operand):
                shared.append(operand.type)
    shared += _replaced_while_held(listing, frozen)
    # Copying a frozen record must not copy what it refers to.
    shared += [field.type for struct in listing.structs if root(struct) in frozen for field in struct.own_fields]
    on_heap = {root(struct) for type in shared if isinstance(struct := base(type), Struct)} - frozen
    on_heap |= {root(struct) for struct in listing.structs if root(struct) in _parts(root(struct))}
    return on_heap | listing.nullable_families()


def _aliased(*values: Expression) -> list[Type]:
    """Returns the types of those values that some other place still refers to once they are stored."""
    return [value.type for value in values if not isinstance(value, tree.New | tree.Call | tree.ArrayLiteral)]


def _shared_by_signature(function: tree.Function) -> list[Type]:
    copied = [each for each in function.parameters if not each.is_ref]
    nodes = list(walk(*function.body or []))
    own = {node.variable for node in nodes if isinstance(node, tree.Declare)}
    results = [node.value for node in nodes if isinstance(node, tree.Return) and node.value]
    lent = [value for value in results if not (isinstance(value, Name) and value.variable in own)]
    return [each.type for each in copied if each.is_assigned or isinstance(each.type, ArrayType)] + _aliased(*lent)


def _replaced_while_held(listing: Listing, frozen: set[Struct]) -> list[Type]:
    """Returns the types of the records that are overwritten while a running function may hold an address in one."""
    replaced: list[Type] = []
    for holder in listing.functions:
        borrowed = [base(each.type) for each in holder.parameters if not each.is_ref]
        held = {root(type) for type in borrowed if isinstance(type, Struct)} - frozen
        for function in reachable([holder]) if held else ():
            targets = [node.target for node in walk(*function.body or []) if isinstance(node, tree.Assign)]
            outlasting = [x for x in targets if not isinstance(x, Name) or x.variable.is_global or x.variable.is_ref]
            replaced += [target.type for target in outlasting if not held.isdisjoint(_with_parts(target.type))]
    return replaced


def _with_parts(type: Type) -> set[Struct]:
    return {root(struct), *_parts(root(struct))} if isinstance(struct := base(type), Struct) else set()


def _parts(family: Struct) -> set[Struct]:
    """Returns the families that a record of this one can lead to through its fields."""
    found: set[Struct] = set()
    pending = [family]
    while pending:
        types = [base(field.type) for variant in pending.pop().concrete_variants for field in variant.fields]
        new = {root(type) for type in types if isinstance(type, Struct)} - found
        found |= new
        pending += new
    return found
