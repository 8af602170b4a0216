"""The definitions that printed Python carries along. Each is printed only if it is used."""

from typing import NamedTuple


class Helper(NamedTuple):
    text: str
    needs: tuple[str, ...] = ()  # These are modules, or helpers that stand earlier in the table.


HELPERS = {
    "require": Helper(
        '''def require(condition: bool, message: str = "") -> None:
    """Acts as `assert` does, but also under `python -O`."""
    if not condition:
        raise AssertionError(message)'''
    ),
    "InputDiscarded": Helper(
        '''class InputDiscarded(Exception):
    """The input does not meet the assumptions, so nothing is claimed for it."""'''
    ),
    "assume": Helper(
        """def assume(condition: bool) -> None:
    if not condition:
        raise InputDiscarded""",
        ("InputDiscarded",),
    ),
    "replayed": Helper("replayed: deque[float] = deque()", ("deque",)),
    "replay": Helper(
        '''def replay(draws: list[float]) -> None:
    """Makes the next calls of `uncertain` give these values, such as those of a counterexample."""
    replayed.clear()
    replayed.extend(draws)''',
        ("replayed",),
    ),
    "uncertain": Helper(
        '''def uncertain(low: float, high: float) -> float:
    """Returns the next value that was given to `replay`, or else a random one."""
    draw = replayed.popleft() if replayed else min(random.uniform(low, high), high)
    require(low <= draw <= high, "the draw is outside its range")
    return draw''',
        ("require", "replay", "random"),
    ),
    "from_table": Helper(
        '''def from_table(rows: list, has_result: bool, references: list[int]) -> object:
    """Returns a function that looks up its result, and then the outputs of its `ref` parameters."""

    def look_up(*arguments: object) -> object:
        result, *outputs = next(outputs for key, outputs in rows if key == list(arguments))
        results = [result] if has_result else []
        for index, output in zip(references, outputs):
            if isinstance(output, list):
                arguments[index][:] = output
            else:
                results.append(output)
        return results[0] if len(results) == 1 else tuple(results)

    return look_up'''
    ),
    "natural": Helper(
        '''def natural(number: int) -> int:
    """Checks an index or a length, since Python would accept a negative one."""
    require(number >= 0, "negative index or length")
    return number''',
        ("require",),
    ),
    "span": Helper(
        '''def span(items: list, start: int, count: int) -> slice:
    """Returns a slice, which must lie within the list."""
    require(0 <= start <= start + count <= len(items), "slice out of range")
    return slice(start, start + count)''',
        ("require",),
    ),
    "sliced": Helper(
        """def sliced(items: list, start: int, count: int) -> list:
    return items[span(items, start, count)]""",
        ("span",),
    ),
    "padded": Helper(
        '''def padded(items: list, defaults: list) -> list:
    """Returns the items, filled up from the defaults to the length of those."""
    require(len(items) <= len(defaults), "array too long")
    return items + defaults[len(items) :]''',
        ("require",),
    ),
    "quotient": Helper(
        '''def quotient(a: int, b: int) -> int:
    """Divides and rounds toward zero, as in C."""
    return a // b if (a < 0) == (b < 0) else -(-a // b)'''
    ),
    "remainder": Helper(
        '''def remainder(a: int, b: int) -> int:
    """Returns the remainder with the sign of `a`, as in C."""
    return a % abs(b) if a >= 0 else -(-a % abs(b))'''
    ),
    "downcast": Helper(
        """def downcast(record: object, variant: type) -> object:
    require(isinstance(record, variant), "wrong variant")
    return record""",
        ("require",),
    ),
    "same_fields": Helper(
        """def same_fields(a: object, b: object) -> bool:
    return a is b or (type(a) is type(b) and vars(a) == vars(b))"""
    ),
    "bit_vector": Helper(
        '''def bit_vector(number: int, length: int) -> list[bool]:
    """Index 0 is the least significant bit."""
    return [number >> position & 1 == 1 for position in range(length)]'''
    ),
    "bit_pairs": Helper(
        '''def bit_pairs(a: list[bool], b: list[bool]) -> list[tuple[bool, bool]]:
    """The shorter vector is padded with zeros."""
    return [(i < len(a) and a[i], i < len(b) and b[i]) for i in range(max(len(a), len(b)))]'''
    ),
    **{
        f"bits_{name}": Helper(
            f"""def bits_{name}(a: list[bool], b: list[bool]) -> list[bool]:
    return [x {op} y for x, y in bit_pairs(a, b)]""",
            ("bit_pairs",),
        )
        for name, op in (("and", "&"), ("or", "|"), ("xor", "^"))
    },
    "bits_not": Helper(
        """def bits_not(bits: list[bool]) -> list[bool]:
    return [not bit for bit in bits]"""
    ),
    "bits_to_int": Helper(
        '''def bits_to_int(bits: list[bool]) -> int:
    """Index 0 is the least significant bit."""
    return sum(bit << position for position, bit in enumerate(bits))'''
    ),
    "bits_add": Helper(
        '''def bits_add(a: list[bool], b: list[bool]) -> list[bool]:
    """Adds two bit vectors, and drops the last carry."""
    return bit_vector(bits_to_int(a) + bits_to_int(b), max(len(a), len(b)))''',
        ("bit_vector", "bits_to_int"),
    ),
    "shift_left": Helper(
        '''def shift_left(bits: list[bool], count: int) -> list[bool]:
    """Moves the bits away from index 0."""
    require(count >= 0, "negative shift")
    return [i >= count and bits[i - count] for i in range(len(bits))]''',
        ("require",),
    ),
    "shift_right": Helper(
        '''def shift_right(bits: list[bool], count: int) -> list[bool]:
    """Moves the bits toward index 0."""
    require(count >= 0, "negative shift")
    return [i + count < len(bits) and bits[i + count] for i in range(len(bits))]''',
        ("require",),
    ),
}
