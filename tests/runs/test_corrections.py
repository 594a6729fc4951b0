import json

import pytest
from msgspec.structs import replace

import esurge_py
from esurge_py.reports.saved import read_saved
from esurge_py.runs.corrections import corrections_for
from tests.support.projects import model_tables, write_cjs

MODELS = "[fit]\nstarts = 1\n[covariates]\nrain = [1, 3, 2, 0, 1]\nyear = [2001, 2002, 2003, 2004, 2005]\n"
MODELS += model_tables(plain="i", rain="i+t*x(rain)", year="i+t*x(year)")


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = esurge_py.fit(write_cjs(tmp_path_factory.mktemp("old"), MODELS)).folder
    return {path.stem: read_saved(path)._replace(version="0.1.0") for path in folder.glob("*.json")}


def subjects(saved, **changes):
    saved = saved._replace(fit=replace(saved.fit, **changes))
    return [correction.subject.split()[0] for correction in corrections_for(saved)]


def timed(spec, intervals, rows=None):
    initial, survival, event = spec.steps
    survival = replace(
        survival, per_unit_time=True, pattern=replace(survival.pattern, rows=rows or survival.pattern.rows)
    )
    return replace(spec, steps=(initial, survival, event), sampling=replace(spec.sampling, intervals=intervals))


def test_each_correction_takes_its_own_fits(old):
    plain, spec = old["plain"], old["plain"].fit.spec
    assert [subjects(old[name]) for name in ("plain", "rain", "year")] == [[], [], ["covariates"]]
    assert subjects(plain, statuses=("ok", "fixed", "boundary")) == ["statuses"]
    assert subjects(plain, warnings=("not estimable, so their values are arbitrary: probability p",)) == ["statuses"]
    assert subjects(plain, spec=replace(spec, conditioning="first occasion")) == ["QAICc"]
    assert subjects(plain, spec=timed(spec, (1, 2, 1, 0.5, 1))) == []
    assert subjects(plain, spec=timed(spec, (365, 365, 730, 365, 365))) == ["intervals"]
    assert subjects(plain, spec=timed(spec, (1, 2, 1, 1, 1), (("*", "m"), ("-", "*")))) == ["moves"]
    assert subjects(plain, spec=timed(spec, (1, 1, 1, 1, 1), (("*", "m"), ("-", "*")))) == []


@pytest.mark.parametrize("version", ["0.2.0", "0.10.0", "1.0.0rc1"])
def test_a_fit_made_since_is_left_alone(old, version):
    assert subjects(old["year"]._replace(version=version)) == []


def test_doubtful_values_were_corrected_later_than_the_rest(old):
    doubtful = {"statuses": ("ok", "fixed", "boundary")}
    found = [subjects(old["year"]._replace(version=version), **doubtful) for version in ("0.2.0", "0.2.1")]
    assert found == [["statuses"], []]


def test_a_corrected_fit_is_searched_as_widely_as_before(tmp_path):
    path = esurge_py.fit(write_cjs(tmp_path, MODELS), model="year", starts=5).folder / "year.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()) | {"version": "0.1.0"}), encoding="utf-8")
    assert "before a correction (covariates on extreme scales)" in esurge_py.fit(tmp_path, model="plain").warnings[0]
    assert not esurge_py.fit(tmp_path, model="year").reused
    assert (read_saved(path).version, read_saved(path).fit.spec.options.starts) == (esurge_py.__version__, 5)
