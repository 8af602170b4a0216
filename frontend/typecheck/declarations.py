"""Gathers the top-level declarations, and checks each of them."""

from ...ir.deadline import Deadline
from ...ir.notices import warn
from ...ir.source import SketchError, Span
from .. import tree, types
from ..options import Bounds
from ..parsing.files import is_extension
from ..parsing.lexer import Token
from ..parsing.syntax import Syntax
from ..traversal import reachable, walk
from . import calls, literals, operators, places, unknowns
from .assigned import assigned_names, parameter_names, takes_no_ref
from .equivalence import equivalence_harness
from .instances import Header, declares_constants, instantiate, modifiers_of
from .intrinsics import BUILT_IN
from .scope import Global, Labels, Scope, StructTemplate, Template, Unit
from .statements import check_body
from .structs import find_struct, instantiate_struct

_RULES = calls.RULES | literals.RULES | operators.RULES | places.RULES | unknowns.RULES


def check_sketch(
    declarations: list[tuple[str, Syntax]], start: Span, doc: str, bounds: Bounds, deadline: Deadline
) -> tree.Sketch:
    """Checks the declarations of all files, each given with its package. The library's are checked only if used."""
    unit = Unit(bounds, deadline, _RULES)
    structs = _gather_structs([(p, node) for p, node in declarations if node.kind in ("struct", "adt")], unit)
    templates = _gather_functions([(p, node) for p, node in declarations if node.kind == "function"], unit)
    globals_ = _gather_globals([(p, node) for p, node in declarations if node.kind == "variables"], templates, unit)

    for struct in structs:
        if not struct.type_parameters and not struct.name.span.source.is_library:
            instantiate_struct(struct, (), unit)
    for entry in globals_:
        if not entry.type.span.source.is_library:
            places.check_global(entry)
    for template in templates:
        if not Header.of(template.syntax).needs_a_call and not template.syntax.span.source.is_library:
            instantiate(template, {}, {}, template.scope)
    for template in templates:
        _link_specification(template)
    unfinished = _check_bodies(unit)
    _check_initialisers(unit)

    harnesses = [harness for template in templates if (harness := _harness_of(template))]
    instances = [template.instances[()] for template in templates if () in template.instances]
    functions = [function for function in instances if not function.is_generator]
    if unfinished:
        functions = _without_unfinished(functions, unfinished, unit)
    for warning in unit.warnings.values():
        warn(warning)
    return tree.Sketch(start, doc, bounds, unit.structs, unit.global_declarations, functions, harnesses)


def _gather_structs(declarations: list[tuple[str, Syntax]], unit: Unit) -> list[StructTemplate]:
    templates: list[StructTemplate] = []

    def add(name: Token, package: str, members: Syntax, doc: str, parent: StructTemplate | None) -> StructTemplate:
        annotations = [member.parts[0].text for member in members.parts if member.kind == "annotation"]
        template = StructTemplate(name, package, members.parts, doc, [], "Immutable" in annotations, parent)
        unit.struct_templates.add(name, package, template)
        templates.append(template)
        for member in members.parts:
            if member.kind == "variant":
                add(member.parts[0], package, member.parts[1], member.comment, template)
        return template

    extensions: list[tuple[StructTemplate, Syntax]] = []
    for package, node in declarations:
        modifiers, name, type_parameters, parent_name, members = node.parts
        template = add(name, package, members, node.comment, None)
        template.is_immutable |= node.kind == "adt" or "@Immutable" in modifiers_of(modifiers)
        template.type_parameters = [each.text for each in type_parameters.parts] if type_parameters else []
        if parent_name:
            extensions.append((template, parent_name))
    for template, parent_name in extensions:
        template.parent = find_struct(parent_name.parts[0], parent_name.parts[1], template.package, unit)
    for template in templates:
        _link_to_parent(template)
    return templates


def _link_to_parent(template: StructTemplate) -> None:
    parent = root = template.parent
    if parent is None or root is None:
        return
    name = template.name
    if parent.package != template.package:
        raise SketchError(f"`{name.text}` must be in the package of `{parent.name.text}`, which it extends", name.span)
    ancestors = {template}
    while root.parent and root not in ancestors:
        ancestors.add(root)
        root = root.parent
    if root in ancestors:
        raise SketchError(f"`{name.text}` extends itself", name.span)
    if len(template.type_parameters) not in (0, len(root.type_parameters)):
        raise SketchError(f"`{name.text}` must have the type parameters of `{root.name.text}`", name.span)
    template.type_parameters = template.type_parameters or root.type_parameters
    parent.variants.append(template)


def _gather_functions(functions: list[tuple[str, Syntax]], unit: Unit) -> list[Template]:
    extensions = [node for _, node in functions if is_extension(node.span.source)]
    others = [node for _, node in functions if not is_extension(node.span.source)]
    harmless_in_library = takes_no_ref(node for _, node in functions if node.span.source.is_library)
    harmless = takes_no_ref(others, fallbacks=[*takes_no_ref(extensions), *BUILT_IN])
    templates = []
    for package, node in functions:
        unit.deadline.check()
        name = node.parts[2]
        assigned = assigned_names(node, harmless_in_library if node.span.source.is_library else harmless)
        template = Template(name.text, name.text, node, Scope(unit, package, name.text, Labels(), assigned))
        unit.functions.add(name, package, template)
        templates.append(template)
    # Labels are the roots of the names of holes, so an extension of the library must never change another's label.
    for template in templates:
        namesakes = len(unit.functions.entries.get(template.name, {}))
        if is_extension(template.syntax.span.source):
            template.label += "@library" if namesakes else ""
        elif namesakes > 1:
            template.label += f"@{template.scope.package}"
    return templates


def _gather_globals(declarations: list[tuple[str, Syntax]], templates: list[Template], unit: Unit) -> list[Global]:
    own = [template for template in templates if not template.syntax.span.source.is_library]
    assigned = frozenset(name for each in own for name in each.scope.assigned - parameter_names(each.syntax))
    globals_ = []
    for package, node in declarations:
        modifiers, type, *declarators = node.parts
        is_const = declares_constants(modifiers, declarators)
        for declarator in declarators:
            name = declarator.parts[0]
            label = f"{name.text}@{package}" if name.text in unit.globals.entries else name.text
            scope = Scope(unit, package, label, Labels(f"/{label}/"), assigned, is_global=True)
            globals_.append(Global(type, declarator, scope, is_const))
            unit.globals.add(name, package, globals_[-1])
    return globals_


def _check_bodies(unit: Unit) -> dict[tree.Function, SketchError]:
    """Returns the functions that call an unknown one. That is an error only if they are used."""
    unfinished: dict[tree.Function, SketchError] = {}
    while unit.unchecked:
        function, body, scope = unit.unchecked.popleft()
        try:
            check_body(function, body, scope)
        except places.UnknownFunction as error:
            if function in unit.harnesses:
                raise
            unfinished[function] = error
    return unfinished


def _without_unfinished(
    functions: list[tree.Function], unfinished: dict[tree.Function, SketchError], unit: Unit
) -> list[tree.Function]:
    """Leaves out the functions that lead to an unknown one, provided that no entry point needs them."""
    entries = [*unit.harnesses, *(f for each in functions if each.specification for f in (each, each.specification))]
    initial = [node.function for node in walk(*unit.global_declarations) if isinstance(node, tree.Call)]
    used = set(reachable([*entries, *initial]))
    for function, error in unfinished.items():
        if function in used or not entries:
            raise error
        unit.warn(
            f"{error.message}, so the unused `{function.name}` is left out", error.span or function.span, error.hint
        )
    return [function for function in functions if unfinished.keys().isdisjoint(reachable([function]))]


def _link_specification(template: Template) -> None:
    header = Header.of(template.syntax)
    name = header.name
    if "harness" in header.modifiers and header.specification:
        raise SketchError("a function cannot both be a harness and implement another", name.span)
    if "harness" not in header.modifiers and not header.specification:
        return
    if header.needs_a_call or header.body is None or "generator" in header.modifiers:
        raise SketchError(f"`{name.text}` is an entry point, so it must be a plain function with a body", name.span)
    function = instantiate(template, {}, {}, template.scope)
    for parameter in function.parameters:
        type = types.base(parameter.type)
        if isinstance(type, tree.Struct) and not (type.is_immutable or type.is_temporary):
            message = f"the input `{parameter.name}` cannot be a mutable struct"
            raise SketchError(message, parameter.span, f"use an `adt`, or `|{type.name}|`")
    if header.specification:
        target = places.look_up(header.specification, template.scope, wants_function=True)
        if not isinstance(target, Template) or Header.of(target.syntax).needs_a_call:
            raise SketchError("only a plain function can be implemented", header.specification.span)
        function.specification = instantiate(target, {}, {}, template.scope)


def _harness_of(template: Template) -> tree.Harness | None:
    modifiers, function = Header.of(template.syntax).modifiers, template.instances.get(())
    if function is None or "@DontAnalyze" in modifiers:
        return None
    if function.specification:
        return equivalence_harness(function, function.specification, template.scope)
    return tree.Harness(function) if "harness" in modifiers else None


def _check_initialisers(unit: Unit) -> None:
    for declaration in unit.global_declarations:
        for node in walk(declaration.value):
            if isinstance(node, tree.Name) and node.variable.is_global and node.variable.is_assigned:
                message = f"a global's initial value must be constant, but `{node.variable.name}` is assigned"
                raise SketchError(message, node.span)
            callees = reachable([node.function]) if isinstance(node, tree.Call) else []
            inside = [node, *(part for callee in callees for part in walk(*callee.body or []))]
            if any(isinstance(part, tree.Uncertain) for part in inside):
                raise SketchError("a global's initial value cannot be `uncertain`", node.span)
            if callees and not callees[0].is_generator and not callees[0].span.source.is_library:
                if declaration.variable not in unit.constants:
                    raise SketchError("a global's initial value cannot call a function", node.span, "make it `const`")
                uses_globals = any(isinstance(part, tree.Name) and part.variable.is_global for part in inside)
                if uses_globals or any(callee.body is None for callee in callees):
                    message = "a function that computes a global can use neither globals nor uninterpreted functions"
                    raise SketchError(message, node.span, "pass what it needs as arguments")
