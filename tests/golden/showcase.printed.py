"""Each hole here has one value that works, so the printed program depends on no search.

Guarantee: exact (the harnesses have no inputs, and their assertions hold).
"""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    pass


@dataclass(frozen=True)
class Hold(Command):
    pass


@dataclass(frozen=True)
class Push(Command):
    force: float = 0.0


@dataclass(eq=False)
class Cart:
    """A mass on a rail."""

    position: float = 0.0
    speed: float = 0.0


STEPS: int = 20


def controller(position: float) -> Command:
    """Pushes until half way."""
    if position < 0.5:
        return Push(force=2.0)
    return Hold()


def apply(cart: Cart, command: Command, work: float) -> float:
    """Adds the work done to `work`."""
    match command:
        case Hold():
            cart.speed = 0.0
        case Push():
            cart.speed += command.force * 0.1
            work += abs(command.force * cart.speed) * 0.1
        case _:
            raise AssertionError("command is null")
    cart.position += cart.speed * 0.1
    return work


def main() -> None:
    cart: Cart = Cart()
    work: float = 0.0
    last: list[float] = [0.0] * 2
    for step in range(STEPS):
        work = apply(cart, controller(cart.position), work)
        last[step % 2] = cart.position
    require(0.5 < last[1] < 0.6, "it must stop just past the mark")


def require(condition: bool, message: str = "") -> None:
    """Acts as `assert` does, but also under `python -O`."""
    if not condition:
        raise AssertionError(message)


if __name__ == "__main__":
    main()
    print("All assertions hold.")
