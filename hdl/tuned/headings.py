"""The paper's networks, as the headings under which the Verilog shows the tuned gates."""

from ..component import Heading

THERMOMETER = Heading(
    "Thermometer code",
    "Turns the features into bits, each of which says that one feature reaches a threshold.",
)
PREDICATES = Heading(
    "Predicates",
    "Makes each comparison that the rules need, once. x3 is feature 3, and to reach is to be at "
    "least as great.",
)
DIFFERENCE = Heading(
    "Difference networks",
    "Compares each position of the sample with the values that the templates have there.",
)
DISTANCE = Heading(
    "Distance networks",
    "Adds up a score for each template: its distance, less any part that all have in common. "
    "An adder's bit 0 is its sum, and bit 1 its carry.",
)
LOSS = Heading(
    "Loss function evaluation networks",
    "Adds up a score for each rule: its false predicates, less any part that all have in common. "
    "An adder's bit 0 is its sum, and bit 1 its carry.",
)
TRANSFERENCE = Heading(
    "Transference network",
    "Makes the rest of the result from the winner, such as its whole distance and the reject flag.",
)
ORDER = Heading(
    "Order networks",
    "Compares every pair of elements, and counts for each element those that precede it.",
)
SELECTION = Heading(
    "Selection network",
    "Finds the element whose order is the rank, and passes on its value and its index.",
)
COUNTS = Heading(
    "Counts",
    "Counts for each class the ones among the last tables that vote for it, neighbours first.",
)
LEAD = Heading("Lead", "Takes the second greatest count from the greatest.")
RANK_CHECK = Heading("Rank check", "Makes the result 0 if no element has the rank.")
WAITING = Heading("Waiting values", "Carries values past this stage to a later one.")


def tables(number: int) -> Heading:
    return Heading(
        f"Tables, layer {number}",
        "Each is one LUT. Its inputs are an address, which picks a bit of its learned contents.",
    )


def by_bits(place: int) -> Heading:
    return Heading(
        f"Order and selection networks, place {place}",
        "Counts the elements with a 1 in this place to choose one bit of the answer, the value's "
        "top bit first. An element that differs repeats its bit in every lower place.",
    )


def round_order(number: int) -> Heading:
    return Heading(
        f"Order networks, round {number}",
        "Compares every pair of members (m0, m1, ...) in each group. The smaller key beats the "
        "other, or the first of two equals. To find a maximum, the keys are inverted.",
    )


def round_thermometers(number: int) -> Heading:
    return Heading(
        f"Order and selection networks, round {number}",
        "Each member (m0, m1, ...) of a group has a flag for each bound that its score is within. "
        "The group's flags are their ORs, and its label is that of the first least member.",
    )


def round_leaders(number: int) -> Heading:
    return Heading(
        f"Order and selection networks, round {number}",
        "Compares every pair of members (m0, m1, ...) in each group. Passes on the first greatest "
        "count with its class, and the greatest of all the others as the runner-up.",
    )


def round_ties(number: int) -> Heading:
    return Heading(
        f"Tie detection, round {number}",
        "Tells for each member of a group whether a later one has its key and another label.",
    )


def round_selection(number: int) -> Heading:
    return Heading(
        f"Selection network, round {number}",
        "Passes on the key and the label (a class or an index) of the member that beats the rest "
        "of its group.",
    )
