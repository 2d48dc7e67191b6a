from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import wavebound as wb
from storage.samples import KINDS, made_up_result, random_problem


def solved(problem):
    design = wb.simulate(problem, problem.space.theta(np.linspace(-1, 1, problem.space.size)))
    value = design.objective
    design = replace(design, history=np.array([[1, 3 * value], [3, value]]))
    bound = wb.Bound(value / 2, np.ones(1), design.field, "optimal", "native")
    return wb.Result(problem, design, replace(bound, history=np.array([[0, value / 4], [2, value / 2]])))


def panels(figure):
    return [(panel.get_title("left"), panel) for panel in figure.axes]


def on_grid(shape, factor=1.0, **options):
    size = int(np.prod(shape))
    target = np.arange(size, dtype=float)
    return wb.Problem(3 * factor * np.eye(size), target + 1, wb.LeastSquares(target), grid=shape, **options)


def test_a_line_shows_target_field_design_and_convergence():
    result = solved(replace(wb.benchmark("paper-1d", size=21), metadata={"device": "my laser"}))
    drawn = dict(panels(wb.plot(result)))
    assert list(drawn) == ["Field", "Design", "Convergence", "Gap"]
    target, field = drawn["Field"].lines
    np.testing.assert_allclose(field.get_xdata(), np.linspace(-1, 1, 21), atol=1e-15)
    np.testing.assert_array_equal(target.get_ydata(), result.problem.objective.target)
    np.testing.assert_array_equal(field.get_ydata(), result.design.field)
    np.testing.assert_array_equal(drawn["Design"].patches[-1].get_data().values, result.design.theta)
    np.testing.assert_allclose(drawn["Gap"].lines[-1].get_xydata(), [[1, 1100], [2, 500], [3, 100]])


def test_a_map_has_the_first_axis_to_the_right():
    problem = replace(on_grid((3, 2)), grid=wb.Grid((3, 2), spacing=(2, 1), origin=(10, 0), unit="µm"))
    drawn = dict(panels(wb.plot(solved(problem))))
    assert list(drawn) == ["Target", "Field", "Design", "Convergence", "Gap"]
    (image,) = drawn["Target"].images
    assert image.get_array().tolist() == [[0, 2, 4], [1, 3, 5]]
    assert (image.origin, list(image.get_extent())) == ("lower", [9, 15, -0.5, 1.5])
    assert drawn["Target"].get_xlabel() == "x (µm)"


def test_a_volume_is_cut_three_ways():
    drawn = dict(panels(wb.plot(on_grid((3, 4, 5)))))
    volume = np.arange(60).reshape(3, 4, 5)
    for place, cut in {"z = 2": volume[:, :, 2], "y = 2": volume[:, 2], "x = 1": volume[1]}.items():
        np.testing.assert_array_equal(drawn[f"Target, {place}"].images[0].get_array(), cut.T)


def test_complex_scenarios_show_their_own_targets_and_one_design():
    free = np.array([0, 1, 1, 1, 1, 0])
    scenarios = [
        wb.Scenario(np.eye(6) * (3 + 1j * k), np.ones(6), wb.Box(0, free * (k + 1j))) for k in (1, 2)
    ]
    goals = [wb.LeastSquares(np.full(6, k)) for k in (1.0, 2.0)]
    result = solved(wb.Problem.from_scenarios(scenarios, goals, grid=(2, 3)))
    drawn = panels(wb.plot(result))
    assert dict(drawn)["Target, scenario 2 of 2"].images[0].get_array().min() == 2
    real, size = (panel.images[0].get_array() for title, panel in drawn if title == "Field, scenario 2 of 2")
    np.testing.assert_array_equal(real.T.ravel(), result.design.field[6:].real)
    np.testing.assert_array_equal(size.T.ravel(), abs(result.design.field[6:]))
    (design,) = (panel.images[0].get_array() for title, panel in drawn if title.startswith("Design"))
    np.testing.assert_allclose(design.T.ravel().filled(-1), [-1, 0, 1 / 3, 2 / 3, 1, -1])


@pytest.mark.filterwarnings("error", "ignore:Glyph")
@pytest.mark.parametrize("seed", range(10))
def test_every_kind_of_problem_and_partial_results_can_be_drawn(tmp_path, seed):
    result = made_up_result(random_problem(seed, KINDS[seed % 5]), value=[1.0, -np.inf, 0.0][seed % 3])
    result = replace(
        result, **[{}, {"design": None}, {"bound": None}, {"design": None, "bound": None}][seed % 4]
    )
    wb.plot(result, tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_users_text_stays_text(tmp_path):
    text = r"$\oops{$ & <b>"
    problem = replace(on_grid((4,)), name=text + "\x1b", grid=wb.Grid(4, unit=text))
    figure = wb.plot(problem, tmp_path / "a.svg")
    assert figure.get_suptitle().strip() == text
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")


def test_bad_input(tmp_path):
    result = solved(on_grid((4,)))
    for arguments, message in [
        ((result.design,), "takes a Result"),
        ((result, tmp_path / "a.h5"), "unknown suffix"),
        ((result, tmp_path / "no" / "a.png"), "does not exist"),
        ((replace(result, problem=on_grid((5,))),), "size of this problem"),
    ]:
        with pytest.raises(wb.WaveBoundError, match=message):
            wb.plot(*arguments)
