import pytest
import yaml
from click.testing import CliRunner

from huberden_cli.cli import cli
from huberden_cli.config import as_yaml, load_params, preset_names
from huberden_cli.errors import SettingsError
from huberden_cli.params import Params

TEXT = "# café\nrho: 2\ntol: 1e-4\nsolver: pdhg\n"
EXPECTED = Params(rho=2, tol=1e-4, solver="pdhg")


@pytest.fixture
def load(tmp_path):
    def load(content, **flags):
        path = tmp_path / "my.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_params(path, flags)

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        TEXT.replace("\n", "\r\n") + "\x1a",
        TEXT.replace("\n", "\r"),
        TEXT.replace(": ", ":\t"),
        TEXT.replace(": ", ":\u00a0"),
        TEXT.replace("rho: 2", "ｒｈｏ： ２"),
        f"```yaml\r\n{TEXT}```",
        f"%YAML 1.1\n---\n{TEXT}...\n---\n",
        "ρ: '2'\nTol: 1E\u22124\nSolver: \u201cPDHG\u201d",
        '{"rho": 2, "tol": 0.0001, "solver": "pdhg"}',
        "rho: &two !!float 2\ntol: .0001\nsolver: >\n  pdhg\n",
    ],
)
def test_ordinary_spellings_mean_the_same(load, content):
    assert load(content) == EXPECTED


def test_numbers_are_decimal_and_aliases_resolve(load):
    assert load("max_iter: 010\nrho: &r 3\nh: *r\nsolver: Split_Bregman") == Params(max_iter=10, rho=3, h=3)


@pytest.mark.parametrize("content", ["", "# nothing\n", "---\n", "{}"])
def test_an_empty_file_is_the_defaults(load, content):
    assert load(content) == Params()


def test_flags_beat_the_file_and_may_mend_it(load):
    assert load("rho: 2\nb: 3", rho="1", a="4") == Params(rho=1, b=3, a=4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("h: 1\nstrenght: 2", "line 2: unknown setting 'strenght': did you mean strength"),
        ("rho: .nan", "rho must be a number"),
        ("rho: nan", "rho must be a number"),
        ("rho: -1", "from 0 to 100"),
        ("rho:", "an empty value"),
        ("rho: 0,8", "decimal point"),
        ("rho: 1\nh: 1\nrho: 1", r"line 3: rho is set twice \(first on line 1\)"),
        ("rho: 1\n---\nρ: 2", "set twice"),
        ("solver: newton", "one of split-bregman"),
        ("extends: other.yaml", "line 1: extends must be one of best, default, fast, paper.*-c twice"),
        ("extends: best\nextends: fast", "set twice"),
        ("preset: best", "extends: best"),
        ("b: 2", "b must be less than a"),
        ("rho = 2", "key: value"),
        ("h: 1\nrho:2\ntol: 1", "line 2: not valid YAML"),
        ("- rho: 2", "not a list"),
        ("rho: {x: 1}", "rho must be"),
        ("rho: *nowhere", "no earlier value"),
        ("rho: !!python/name:os.system", "tags are not allowed"),
        ("rho: !!python/object/apply:os.getpid []", "not a list"),
        ("rho: &a [*a]", "not a list"),
        pytest.param("rho: " + "[" * 100_000, "not a list", id="nested"),
        pytest.param("#" * 200_000, "too large", id="oversized"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        ("ρ: 1".encode("cp1253"), "UTF-8"),
    ],
)
def test_errors_name_the_file_and_the_cause(load, content, message):
    with pytest.raises(SettingsError, match=rf"my\.yaml: .*{message}") as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_later_settings_go_on_top_of_earlier_ones(tmp_path):
    (mine := tmp_path / "p.yaml").write_text("rho: 3\nsolver: pdhg")

    def printed(*arguments):
        return yaml.safe_load(CliRunner().invoke(cli, ["config", *map(str, arguments)]).stdout)

    both = load_params("paper", {"rho": 3, "solver": "pdhg"}).as_dict()
    assert printed("-c", "paper", "-c", mine) == both
    assert printed("-c", mine, "-c", "paper") == both | {"rho": 2}
    assert printed("--rho", 1, "-c", "paper", "-c", mine) == both | {"rho": 1}
    with pytest.raises(SettingsError, match=r"p\.yaml with .*numba"):
        (other := tmp_path / "q.yaml").write_text("backend: numba")
        load_params([mine, other], {})


@pytest.mark.parametrize("content", ["extends: paper\nrho: 3", "rho: 3\nExtends: Paper"])
def test_a_file_goes_on_top_of_the_preset_that_it_extends(load, content):
    assert load(content) == load_params("paper", {"rho": 3})


def test_a_bad_flag_is_not_blamed_on_the_file(load):
    with pytest.raises(SettingsError, match=r"^rho must be"):
        load(TEXT, rho="-1")


def test_presets(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").mkdir()
    assert load_params("default", {}) == load_params(None, {}) == Params()
    assert load_params("Paper", {}).rho == 2
    with pytest.raises(SettingsError, match=r"bset: no such file or preset.*best, default, fast, paper"):
        load_params("bset", {})


@pytest.mark.parametrize("preset", preset_names())
def test_printed_settings_read_back(load, preset):
    params = load_params(preset, {"h": 1 / 3, "tol": 1e-7})
    assert load(as_yaml(params)) == params
    assert yaml.safe_load(as_yaml(params)) == params.as_dict()
