"""What a kind of model tells the rest of the program, and the registry of kinds.

Models, training, cores and reports look a kind up here. The built-in ones are in `kinds/`, which
imports all of those, and register when `neuroloom` is imported. A ``model`` here is a `Model`.

Nothing here loads NumPy or Amaranth, so that `--help` is quick and a model opens without a core.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar, dataclass_transform

if TYPE_CHECKING:
    from .boards import Board
    from .hdl import Goal, Plan
    from .reference.fixed import Ints
    from .reference.layout import Fields

DiagramBox = tuple[str, str]
"""A box of the report's diagram: a name, and a line about it."""
Pictures = dict[str, bytes]
"""PNG files by name."""
Folding = Literal["never", "if too large", "always"]

C = TypeVar("C")
K = TypeVar("K", bound="Kind")


@dataclass(frozen=True)
class Flag:
    """Annotates an option with its form on the command line. One without it is for Python only."""

    help: str
    metavar: str | None = None
    names: tuple[str, ...] = ()
    """By default the option's own."""
    parse: Callable[[str], Any] | None = None
    """Makes the value of the text, where its type does not tell how. Raises ValueError."""
    text_to: str | None = None
    """Another option, which gets the text as it was typed."""


@dataclass_transform(kw_only_default=True, eq_default=False)
def kind_options(cls: type[C]) -> type[C]:
    """A dataclass of a kind's options, from which its function, estimator and command are made."""
    return dataclass(kw_only=True, repr=False, eq=False)(cls)


def later(place: str) -> Any:
    """An attribute of a kind that is imported at first use, from "module:name".

    In a method's place it names a plain function, which has no ``self``.
    """
    return property(lambda _kind: resolve_name(place))


@dataclass(frozen=True)
class Companion:
    """A file that training writes beside the model."""

    suffix: str
    key: str
    """Under which the JSON object gives its path."""
    content: Callable[[Any], bytes]
    is_ours: Callable[[Any], bool]
    """Whether an existing file may be replaced without --force."""


class Kind:
    """A subclass sets what it has, and :func:`register` makes it known."""

    name: ClassVar[str]
    """Its network's ``kind``, and the word after `neuroloom train`."""
    network: Any
    """The golden model's class."""
    pipeline: Any = None
    engine: Any = None
    """The classes of its cores. It needs at least one."""
    options: ClassVar[type | None] = None
    """Made by :func:`kind_options`. The first line of its docstring is the command's help."""
    fit: Any = None
    """A function of a task and those options, which returns ``task.trained(...)``."""
    remedy: ClassVar[str] = "try `train mlp`"
    """What to tell a user whose model is poor."""
    poor_on_few_features: ClassVar[bool] = False
    """Sets its estimator's ``poor_score`` tag, for scikit-learn's checks."""
    trains_slowly: ClassVar[bool] = False
    """A large set then keeps a few rows back to score on, rather than training twice."""

    def stages(self, network: Any, plan: "Plan | None") -> list[DiagramBox]:
        """The parts of its core, in the order in which a sample meets them."""
        return [(self.name, network.describe())]

    def draw_parameters(self, into: Pictures, model: Any) -> None:
        """Add pictures of what it has learned."""

    def draw_results(self, into: Pictures, model: Any, rows: "Ints", truth: "Ints") -> None:
        """Add pictures of how it does, beyond the confusion matrix and the failures."""

    def shown_beside(self, network: Any, rows: "Ints", result: "Fields") -> dict[str, "Ints"]:
        """For the live page: rows of features, or pictures, that it makes of a sample."""
        return {}

    def folding(self, network: Any, goal: "Goal", board: "Board | None") -> Folding:
        """For a kind with both cores: when the engine takes the pipeline's place."""
        return "never"

    def exact_features(self, network: Any, values: Any) -> "Ints | None":
        """The core's inputs, for a kind whose samples must not be scaled or saturated."""
        return None

    def companion(self, options: Any) -> Companion | None:
        """A file for `train` to write beside the model, given these options."""
        return None


KINDS: dict[str, Kind] = {}


def register(kind: type[K]) -> type[K]:
    """Also a class decorator. A kind gets its command if this runs before the CLI is imported."""
    KINDS[kind.name] = kind()
    return kind
