import base64
import re
from html.parser import HTMLParser

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from builders import run, triangle
from matplotlib.figure import Figure
from terminal import QUICK_FLAGS, pp_dsuc

import pp_dsuc as uc


@pytest.fixture
def ax():
    return Figure().subplots()


def test_overlaid_pboxes_draw_their_own_edges(ax):
    assert uc.plots.cost_pbox({"a": uc.PBox([1, 2], [3, 5]), "b": uc.PBox([7], [9])}, ax) is ax
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1, 1, 2, 2], [3, 3, 5, 5], [7, 7], [9, 9]]
    assert ax.lines[0].get_ydata().tolist() == [0, 0.5, 0.5, 1]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["a", "b"]


def test_the_stack_reaches_the_net_load_inside_its_band(ieee30, ax):
    *stack, high, low, needed = (patch.get_data().values for patch in uc.plots.dispatch(ieee30, ax).patches)
    assert np.max(stack, axis=0) == pytest.approx(needed, abs=1e-4)
    assert high - low == pytest.approx((ieee30.periods.imbalance_max_mw - ieee30.periods.imbalance_min_mw).to_numpy())


def test_held_reserve_is_drawn_on_the_side_of_what_it_covers(ieee30, ax):
    _, likely, up, down = (patch.get_data() for patch in uc.plots.reserve(ieee30, ax).patches)
    assert up.values == pytest.approx(likely.values - 0.1, abs=0.02)
    assert down.values == pytest.approx(likely.baseline + 0.1, abs=0.02)


def test_the_other_plots_show_the_schedules_numbers(ieee30):
    def drawn(plot, data, **more):
        return plot(data, Figure().subplots(), **more)

    check = uc.validate_ac(ieee30)
    assert np.array_equal(drawn(uc.plots.commitment, ieee30).images[0].get_array(), ieee30.commitment.T)
    assert drawn(uc.plots.losses, check).lines[1].get_ydata().tolist() == check.periods.ac_loss_mw.tolist()
    bar = drawn(uc.plots.line_loading, ieee30).patches[0]
    assert bar.get_x() + bar.get_width() == pytest.approx(ieee30.branches.worst_loading_percent.max())
    assert drawn(uc.plots.convergence, ieee30).lines[1].get_ydata()[0] == ieee30.cost_eur
    runs = pd.DataFrame({"wind": [1, 1, 2], "seed": [0, 1, 0], "tcv": [3.0, 4.0, 5.0]})
    assert [line.get_xdata().tolist() for line in drawn(uc.plots.trials, runs, value="tcv").lines] == [[3, 4], [5]]


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.mark.slow
def test_the_page_stands_alone_escapes_names_and_is_rebuilt_alike(tmp_path):
    name, net = r"<script>alert(1)</script> $\frac$", triangle(rating_mw=30)
    net.name, net.gen["name"], net.line["name"] = name, name, name
    uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    pp.to_json(net, str(tmp_path / "net.json"))
    (tmp_path / "load.csv").write_text("time,load\n2026-01-01 00:00,50\n2026-01-01 01:00,190\n")
    assert (
        pp_dsuc(
            "run", tmp_path / "net.json", "--load", tmp_path / "load.csv", "--out", tmp_path / "out", *QUICK_FLAGS
        ).code
        == 1
    )
    report = tmp_path / "out" / "report.html"
    page = report.read_text(encoding="utf-8")
    parsed = Tags(page)
    sources = [value for _, attributes in parsed.tags for key, value in attributes.items() if key in ("src", "href")]
    assert len(sources) >= 7
    assert all(b"<svg" in base64.b64decode(each.removeprefix("data:image/svg+xml;base64,")) for each in sources)
    assert [tag for tag, _ in parsed.tags].count("script") == 2  # the map's data and its code
    assert name in parsed.text
    assert re.search(
        "does not hold.*What is broken.*What it costs.*What is tightest.*What was assumed.*Dispatch",
        parsed.text,
        re.DOTALL,
    )
    report.unlink()
    assert pp_dsuc("report", tmp_path / "out").code == 0
    assert report.read_text(encoding="utf-8") == page
    run(triangle(), [50]).save(tmp_path / "out")
    assert not report.exists()
    assert "not been checked by AC" in uc.write_report(tmp_path / "out").read_text(encoding="utf-8")
