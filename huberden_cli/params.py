"""The one list of parameters. Flags, YAML keys, Python keywords and help all come from it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

from huberden_cli.errors import SettingsError

if TYPE_CHECKING:
    import numpy as np

    from huberden_cli.noise.known import KnownChannels

Auto = Literal["auto"]
Value = float | int | bool | str

OPTIMISERS = ("split-bregman", "pdhg", "projected-gradient", "fgp", "admm", "chambolle")
PDE_SOLVERS = ("aos", "explicit")
SOLVERS = OPTIMISERS + PDE_SOLVERS
REGULARIZERS = ("adaptive-huber", "huber", "tv", "tikhonov", "tukey")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Spec:
    """What one parameter is called and what it accepts."""

    key: str
    help: str
    kind: Literal["number", "integer", "switch", "choice"] = "number"
    words: tuple[str, ...] = ()
    low: float = 1e-12
    high: float = 1e12
    aliases: tuple[str, ...] = ()

    @property
    def keyword(self) -> str:
        return "lam" if self.key == "lambda" else self.key

    @property
    def flag(self) -> str:
        return "--" + self.key.replace("_", "-")

    @property
    def allowed(self) -> str:
        if self.kind == "switch":
            return "true or false"
        if self.kind == "choice":
            return "one of " + ", ".join(self.words)
        noun = "a whole number" if self.kind == "integer" else "a number"
        bound = (
            f"of at least {self.low:g}" if math.isinf(self.high) else f"from {self.low:g} to {self.high:g}"
        )
        return " or ".join([*self.words, f"{noun} {bound}"])

    def parse(self, value: object) -> Value:
        """The checked value. Every kind takes text, since flags and YAML's `1e-4` arrive as text."""
        if getattr(value, "shape", None) == ():
            value = value.item()  # type: ignore[attr-defined]  # a NumPy scalar
        word = value.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(value, str) else None
        if word in self.words:
            return word
        if self.kind == "switch":
            if isinstance(value, bool):
                return value
            if word in _TRUTH:
                return _TRUTH[word]
        elif self.kind != "choice":
            number = _as_number(value)
            if math.isfinite(number) and self.low <= number <= self.high:
                if self.kind == "number":
                    return number
                if number.is_integer():
                    return int(number)
        raise SettingsError(f"{self.key} must be {self.allowed}, not {_brief(value)}")


def _as_number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def _brief(value: object) -> str:
    if isinstance(value, list | dict | set):
        return f"a {type(value).__name__}"
    text = "an empty value" if value is None else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _param(default: Value, spec: Spec) -> Any:
    return field(default=default, metadata={"spec": spec})


_AUTO = ("auto",)


@dataclass(frozen=True)
class Params:
    """A complete set of settings. Build changed copies with `updated`, which checks them."""

    strength: float = _param(
        1.0, Spec("strength", "Higher is smoother; 0 changes nothing.", low=0, high=1000)
    )
    color_strength: float = _param(
        1.0,
        Spec(
            "color_strength",
            "Multiplies strength for colour alone.",
            low=0,
            high=100,
            aliases=("colour_strength",),
        ),
    )
    grain: float = _param(
        0.0,
        Spec(
            "grain",
            "The share of the brightness noise to put back; 1 removes colour noise only.",
            low=0,
            high=1,
        ),
    )
    sigma: float | Auto = _param(
        "auto",
        Spec(
            "sigma",
            "Noise level in the file's own units (0-255 for 8 bits).",
            words=_AUTO,
            low=0,
            high=math.inf,
            aliases=("σ",),
        ),
    )
    noise_model: str = _param(
        "auto",
        Spec(
            "noise_model",
            "auto allows for brightness, clipping and correlation; uniform takes one sigma a channel.",
            "choice",
            ("auto", "uniform"),
        ),
    )
    color: str = _param(
        "rgb",
        Spec(
            "color",
            "rgb: channels share one edge map; independent: nothing shared; ycc: luma and chroma.",
            "choice",
            ("rgb", "independent", "ycc"),
            aliases=("colour",),
        ),
    )
    edge_map: str = _param(
        "auto",
        Spec(
            "edge_map",
            "Where the edge weight comes from: a small network, or the paper's quicker formula.",
            "choice",
            ("auto", "learned", "formula"),
        ),
    )
    texture: bool = _param(False, Spec("texture", "Run the slower stage that keeps fine texture.", "switch"))
    volume: bool = _param(False, Spec("volume", "Couple a stack's planes along Z, or else time.", "switch"))
    hot_pixels: bool = _param(
        False, Spec("hot_pixels", "Replace hot pixels, salt and pepper, and fireflies first.", "switch")
    )
    dtype: str = _param(
        "same",
        Spec(
            "dtype",
            "The output's sample type; float32 keeps fractions of a count.",
            "choice",
            ("same", "uint8", "uint16", "float32"),
        ),
    )
    regularizer: str = _param(
        "adaptive-huber",
        Spec("regularizer", "The penalty on gradients.", "choice", REGULARIZERS, aliases=("regulariser",)),
    )
    a: float = _param(1.0, Spec("a", "Curvature of the penalty below k.", low=1e-6, high=1e6))
    b: float = _param(0.05, Spec("b", "Curvature of the penalty above k; less than a.", low=1e-9, high=1e6))
    k: float | Literal["auto", "mad"] = _param(
        "auto", Spec("k", "Gradient threshold of the penalty.", words=("auto", "mad"))
    )
    lam: float | Auto = _param(
        "auto", Spec("lambda", "Weight of the data term; higher is less smooth.", words=_AUTO, aliases=("λ",))
    )
    edge_gain: float | Auto = _param(
        "auto", Spec("edge_gain", "How far edges weaken the smoothing; 0 not at all.", words=_AUTO, low=0)
    )
    rho: float = _param(
        0.8, Spec("rho", "Blur before finding edges, in pixels.", low=0, high=100, aliases=("ρ",))
    )
    h: float = _param(0.2, Spec("h", "Grid step; smaller smooths more.", low=1e-6, high=1e6))
    weighting: str = _param(
        "outside",
        Spec(
            "weighting", "Put the edge weight outside or inside the penalty.", "choice", ("outside", "inside")
        ),
    )
    adaptive: bool = _param(
        False, Spec("adaptive", "Re-solve with the paper's per-pixel weight from each result.", "switch")
    )
    solver: str = _param("split-bregman", Spec("solver", "The numerical method.", "choice", SOLVERS))
    tol: float = _param(1e-3, Spec("tol", "Stop at this relative duality gap.", low=1e-15, high=1))
    max_iter: int = _param(
        500, Spec("max_iter", "Stop, with a warning, after this many iterations.", "integer", low=1, high=1e9)
    )
    mu: float | Auto = _param("auto", Spec("mu", "Penalty of split Bregman and ADMM.", words=_AUTO))
    relax: float = _param(
        1.8, Spec("relax", "Over-relaxation of split Bregman; 1 is none.", low=0.01, high=1.99)
    )
    dt: float | Auto = _param(
        "auto", Spec("dt", "Time step of aos and explicit, in pixel units.", words=_AUTO)
    )
    backend: str = _param(
        "auto",
        Spec("backend", "auto takes whichever is quicker for the job.", "choice", ("auto", "numpy", "numba")),
    )
    # No setting: the whole job's samples. `backend: auto` goes by it, so that all parts choose alike.
    workload: int = field(default=0, compare=False)
    # Data, which no YAML file holds: a noise profile; or one source's `sigma` by plane, row, column and
    # channel, of which `sigma` itself is then the typical value.
    noise: "KnownChannels | None" = field(default=None, compare=False)
    levels: "np.ndarray | None" = field(default=None, compare=False, repr=False)

    def updated(self, *layers: Mapping[Any, object]) -> "Params":
        """A copy with each layer of settings applied in turn; the combination is checked at the end."""
        changes: dict[str, Any] = {}
        for layer in layers:
            changes |= {find_spec(key).keyword: value for key, value in parse_settings(layer).items()}
        params = replace(self, **changes)
        params._check_combination()
        return params

    def with_profile(self, noise: "KnownChannels | None") -> "Params":
        if noise and self.sigma != "auto":
            raise SettingsError(
                "sigma does not go with a noise profile, which holds the level: "
                "leave one out, and use strength for more or less smoothing"
            )
        return replace(self, noise=noise)

    def as_dict(self) -> dict[str, Value]:
        """The settings under their YAML keys."""
        return {spec.key: getattr(self, spec.keyword) for spec in SPECS}

    @property
    def follows_noise(self) -> bool:
        """Whether the kind of noise is allowed for. Given numbers mean the plain energy."""
        return self.noise_model == "auto" and self.lam == "auto" and self.edge_gain == "auto"

    @property
    def learns_edges(self) -> bool:
        return self.edge_map != "formula" and not self._needs_formula()

    def _needs_formula(self) -> list[str]:
        """The settings that name an exact energy, or one that the network was not trained for."""
        causes = {
            "noise_model uniform": self.noise_model == "uniform",
            "a given lambda": self.lam != "auto",
            "a given edge_gain": self.edge_gain != "auto",
            f"regularizer {self.regularizer}": self.regularizer != "adaptive-huber",
            "k mad": self.k == "mad",
            "weighting inside": self.weighting == "inside",
            "adaptive": self.adaptive,
            f"solver {self.solver}": self.solver in PDE_SOLVERS,
        }
        return [cause for cause, applies in causes.items() if applies]

    def _needs_planes(self) -> list[str]:
        """The settings that a volume's energy and solver have no use for."""
        causes = {
            "texture, which best sets": self.texture,
            "color ycc": self.color == "ycc",
            "a given k": self.k != "auto",
            f"solver {self.solver}": self.solver != Params.solver,
        }
        exact = replace(self, noise_model="auto")._needs_formula()
        return [cause for cause, applies in causes.items() if applies] + exact

    def _check_combination(self) -> None:
        if self.volume and (causes := self._needs_planes()):
            raise SettingsError(f"volume does not go with {causes[0]}: leave one of them out")
        if self.edge_map == "learned" and (causes := self._needs_formula()):
            raise SettingsError(f"edge_map learned does not go with {causes[0]}: use edge_map auto")
        if self.regularizer == "adaptive-huber" and self.b >= self.a:
            raise SettingsError(f"b must be less than a ({self.a:g}), not {self.b:g}")
        if self.regularizer == "tukey" and self.solver not in PDE_SOLVERS:
            raise SettingsError(
                f"regularizer tukey is not convex, so solver {self.solver} cannot minimise it: "
                "use aos or explicit"
            )
        if self.regularizer == "tv" and self.solver in PDE_SOLVERS:
            raise SettingsError(
                f"regularizer tv has infinite diffusivity where the image is flat, so solver {self.solver} "
                "cannot step it: use huber with a small k, or another solver"
            )
        if self.backend == "numba" and self.solver != "split-bregman":
            raise SettingsError(f"backend numba has only solver split-bregman, not {self.solver}: use auto")


SPECS: tuple[Spec, ...] = tuple(entry.metadata["spec"] for entry in fields(Params) if entry.metadata)
_BY_NAME = {name: spec for spec in SPECS for name in (spec.key, spec.keyword, *spec.aliases)}


def find_spec(key: object) -> Spec:
    """The parameter that `key` names, in any case and with `-` or `_`."""
    name = str(key).strip()
    if name == "K":
        raise SettingsError(
            "setting 'K' is ambiguous: write edge_gain for the paper's K, or k for the threshold"
        )
    name = name.lower().replace("-", "_").replace(" ", "_")
    if name in _BY_NAME:
        return _BY_NAME[name]
    import difflib

    keys = [spec.key for spec in SPECS]
    nearest = difflib.get_close_matches(name, keys, n=1)
    advice = f"did you mean {nearest[0]}?" if nearest else "the settings are " + ", ".join(keys)
    raise SettingsError(f"unknown setting {_brief(key)}: {advice}")


def parse_settings(settings: Mapping[Any, object]) -> dict[str, Value]:
    """Checked values under their YAML keys."""
    parsed: dict[str, Value] = {}
    for key, value in settings.items():
        spec = find_spec(key)
        if spec.key in parsed:
            raise SettingsError(f"{spec.key} is set twice")
        parsed[spec.key] = spec.parse(value)
    return parsed
