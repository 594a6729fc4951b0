import numpy as np
import pytest
from scipy.special import expit, softmax

import esurge_py

RAIN, WIND = np.array([0.2, 1.4, 0, -0.3, -0.8, 0.9]), np.array([3.0, 5, 2, 6, 3, 1])


def fitted(folder, template, model):
    esurge_py.new(folder, template=template)
    covariates = f"rain = {RAIN.tolist()}\nwind = {WIND.tolist()}\nsquare = {np.square(RAIN).tolist()}"
    with (folder / "project.toml").open("a", encoding="utf-8") as file:
        file.write(f'[covariates]\n{covariates}\n[[model]]\nname = "m"\n{model}\n')
    found = esurge_py.fit(folder, model="m", starts=1, covariance=True)["m"]
    return np.array([beta["estimate"] for beta in found["betas"]], dtype=float), np.array(found["covariance"], float)


def test_a_curve_takes_its_square_along_and_holds_other_covariates_at_their_means(tmp_path):
    model = 'gemaco.phi = "i + t*x(rain) + t*x(square) + t*x(wind)"\nc_hat = 2'
    betas, covariance = fitted(tmp_path, "cjs", model)
    curve = esurge_py.derive(tmp_path, curve="Rain")["curves"]
    x = np.array(curve["value"])
    rows = np.column_stack([x**0, x, x**2, WIND.mean() * x**0])
    logit, se = rows @ betas[:4], np.sqrt(np.einsum("ni,ij,nj->n", rows, covariance[:4, :4], rows))
    assert (x[0], x[-1]) == (RAIN.min(), RAIN.max())
    assert curve["estimate"] == pytest.approx(expit(logit))
    assert curve["lower"] == pytest.approx(expit(logit - 1.96 * se))
    with pytest.raises(esurge_py.InputError, match="Did you mean 'wind'"):
        esurge_py.derive(tmp_path, curve="wnd")


def test_a_fixed_year_does_not_hide_the_curve(tmp_path):
    betas, _ = fitted(tmp_path, "cjs", 'gemaco.phi = "i + t*x(rain)"\nfix = "phi: t(2) = 0.8"')
    curve = esurge_py.derive(tmp_path, curve="rain")["curves"]
    assert max(curve["value"]) == 0.9
    assert curve["estimate"] == pytest.approx(expit(betas[0] + betas[1] * np.array(curve["value"])))


def test_the_rivals_in_a_multinomial_row_follow_the_covariate_too(tmp_path):
    pattern = 'pattern.phi = "phi *\\n- *"\npattern.p = "* p q\\n* - -"\nevents = ["0", "1", "2"]'
    model = f'{pattern}\ngemaco.p = "firste + nexte.to.[i + t(2_7)*x(rain)]"\nfix_first_encounter = false'
    model += "\nmax_iterations = 0\nhessian = false\nstart = [1, 0.5, 0.2, -0.4, 0.7, -1.1]"
    betas, _ = fitted(tmp_path, "cjs", model)
    rows = esurge_py.derive(tmp_path, curve="rain")["curves"].records()
    for row in rows:
        shares = softmax([0, *(betas[2:4] + betas[4:6] * row["value"])])
        assert row["estimate"] == pytest.approx(shares[int(row["cells"][-1])])
    assert len({row["cells"] for row in rows}) == 2
