"""The memory that the prover's native code works on. Python fills it in, through `subset.layout`."""

from enum import IntEnum

from .subset import Array, Record


class Form(Record):
    """An enclosure of one value, which lies both in an interval and in an affine form.

    The affine form is `centre + sum(noise[i] * e[i])`, give or take `error`. Each noise symbol `e[i]` is somewhere in
    [-1, 1], and has the same value in all forms of one case. A truth is enclosed as the number 0 or 1.
    """

    centre: float
    error: float
    radius: float  # This is at least the error plus the magnitudes of all the noise.
    low: float
    high: float
    packs: int  # The noise is this many packs long. All later symbols have the coefficient zero.
    noise: Array[float]
    expires: int  # The value is needed until the machine's clock passes this.
    cause: int  # This is the number of an undecided instruction that the value depends on, or else 0.


class Action(IntEnum):
    """What an instruction does. Most apply a rule, and the machine needs to tell a few kinds of those apart.

    The order matters: a case can be split from `LESS` on, and only those before `CHECK_FINITE` have a target.
    """

    COMPUTE = 0
    LOGIC = 1
    CHOOSE = 2
    LESS = 3
    EQUAL = 4
    MAXIMUM = 5
    MINIMUM = 6
    ABSOLUTE = 7
    FLOOR = 8
    TRUNCATE = 9
    LOAD = 10
    LOAD_TRUTH = 11
    CHECK_FINITE = 12
    CHECK = 13
    EXCLUDE = 14  # It drops the case if some inequalities cannot hold together.
    STORE = 15
    STORE_TRUTH = 16
    OBSERVE = 17


class Inequality(Record):
    """The statement `sign * lesser <= greater`, where the sign is 1 or -1."""

    lesser: Form
    greater: Form
    sign: float
    is_blamed: int  # It has been part of a contradiction.


class Instruction(Record):
    action: int
    rule: int  # This indexes the table of rules, or else the operands, results or observations of the stage.
    target: Form
    first: Form
    second: Form
    third: Form
    fourth: Form
    last_use: int  # This is the number of the last instruction that reads the target.
    is_integer: int  # The target is an integer, or else the operands of a comparison are.
    is_shared: int  # The target is used more than once, so its error deserves a symbol.
    inequalities: Array[Inequality]  # These all hold wherever the check fails.
    inequality_count: int
    side: int  # If the case has been split here, this is 1 or -1 for the side that is being followed.
    pivot: float  # A split of a rounded number has the values from this one up on side 1.
    is_blamed: int  # The check has ruled out a case.


class Stage(Record):
    """One run of a block, which is a range of instructions."""

    start: int
    stop: int
    operands: Array[int]  # These are numbers of registers. A complement marks a register's last use.
    results: Array[int]  # A result that nothing reads has the number -1.
    alive: int  # Once this register is false, no later check can fail.
    observations: int  # This is the first row of the envelope that the stage writes.
    assumes: int  # The checks are taken to hold, and are not proved.
    emits: int  # The state after this stage is reported, in the coordinates of the frame.


class Case(Record):
    """An enclosure of the state of some of the runs. Each run lies in at least one case."""

    state: Array[Form]
    symbols: int
    # The remaining fields describe the group of cases to be merged that starts at this one.
    group_end: int
    group_axis: int
    group_middle: float
    group_spread: float


class Machine(Record):
    """Runs the stages on one box of inputs after another. It can stop between any two stages, and go on later."""

    instructions: Array[Instruction]
    stages: Array[Stage]
    # The stages from `start` up to `stop` run. If that is not from the beginning, the boxes hold the state.
    start: int
    stop: int
    # The registers start with the state, which is what stages hand on, and go on with the temporaries of a block.
    registers: Array[Form]
    state_count: int
    register_count: int  # This counts the state and the temporaries, but not the constants and truths after them.
    inputs: Array[Form]
    input_count: int  # Each of the inputs owns one of the first symbols.
    spares: Array[Form]

    most_symbols: int
    most_cases: int
    most_splits: int  # A case is split at most this often in one stage.
    splits_kinks: int
    frame: Array[float]  # This is a shear: a square matrix, of which only the part below the diagonal is read.
    shear_size: int

    boxes: Array[float]  # Each box has all its lower ends, and then all its upper ends.
    box_count: int
    reached: Array[int]  # For each box, this is the stage of the check that stayed open, or else `stop`.
    open_checks: Array[int]
    influences: Array[float]  # For each box and input, this says how much of the undecided comparisons it explains.
    leanings: Array[float]  # For each box and input, this is its coefficient in the last undecided comparison.
    images: Array[float]  # Each reported state has the number of its box, its lower ends and its upper ends.
    image_count: int
    image_room: int
    envelope: Array[float]  # Each observation has a least and a greatest value over the closed boxes.
    observed: Array[float]  # This holds the same for the current box.
    observation_stop: int  # The stages that run write only the rows before this one.

    box: int
    position: int
    is_under_way: int
    clock: int
    work: int
    budget: int
    splitting_ends: int  # Once the work passes this, the current stage splits no more cases.
    symbols: int
    splits: Array[int]  # These are the instructions at which the current case has been split, in order.
    split_count: int
    cases: Array[Case]
    case_count: int
    successors: Array[Case]
    successor_count: int

    # These say whether more symbols, more cases, or any cases at all, could make a difference.
    has_reduced: int
    has_merged: int
    has_branched: int
    has_met_kink: int

    # The rest is working space.
    hosts: Array[int]  # Order reduction folds each symbol into its host, with a weight from `shares`.
    shares: Array[float]
    gaps: Array[Form]
    gap_sources: Array[int]
    weights: Array[float]
    shear: Array[float]
    workspace: Array[float]
