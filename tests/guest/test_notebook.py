"""In a real kernel, each plot is shown once and is pyplot's current figure."""

import os
import sys

import pytest

SET_UP = """
import wearout as wo
data = wo.Lifetimes(time=[12, 19, 27, 34, 48, 61])
life = wo.assume(wo.Exponential(), {"scale": 30}, data)
events = wo.Events(unit=[1, 1, 1], time=[3, 7, 10], failed=[1, 1, 0])
paths = wo.Paths(unit=[1, 1, 1], time=[0, 1, 2], value=[0, 1.1, 1.9])
points = wo.Points(x=[0.2, 0.7], y=[0.3, 0.6], window=wo.Rectangle(1, 1))
loaded = wo.Exponential(scale=wo.LogLinear("load"))
loaded = wo.assume(loaded, {"scale.intercept": 8, "scale.slope": -0.5})
check = wo.prior_predictive(wo.Exponential(), data, replicates=5)
"""
ROUTES = {
    "life": "life",
    "paths": 'wo.assume(wo.WienerProcess(), {"drift": 1, "sigma": 0.1}, paths)',
    "events": 'wo.assume(wo.PoissonProcess(), {"rate": 0.2}, events)',
    "points": 'wo.assume(wo.SpatialPoisson(), {"intensity": 2}, points)',
    "forecast": "life.life()",
    "comparison": "wo.compare(wo.fit(wo.Exponential(), data), forecasts={})",
    "plan": """wo.plan(loaded, over={"load": (0, 10)}, until=500)""",
    "curve": "wo.kaplan_meier(data)",
    "mean count": "wo.mean_cumulative(events)",
    "predictive": "check",
}
FORMS = ("it.plot()", "figure = it.plot(); assert plt.gcf() is figure", "it.plot(); plt.show()")
#: Further cells, with the number of pictures that each shows.
OTHERS = {
    "life.plot();": 1,
    "figure = life.plot(); plt.title('Mine'); assert figure.axes[0].get_title() == 'Mine'": 1,
    "figure": 1,
    "life.plot(); life.plot()": 2,
    "ax = plt.subplots()[1]; life.plot(ax); life.plot(ax)": 1,
    "try: life.plot(paper='none')\nexcept ValueError: pass": 0,
    "try: life.life().plot(level=7)\nexcept ValueError: pass": 0,
    "life.report('page.html')": 0,
    "plt.ioff(); life.plot()": 1,
}


@pytest.mark.slow
def test_each_plot_is_shown_once(environment, tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    # The first plot comes before the user has imported pyplot.
    cells = {SET_UP: 0, "first = life.plot()": 1, "import matplotlib.pyplot as plt": 0}
    for name, made in ROUTES.items():
        cells |= {f"it = {made}": 0} | {f"# {name}\n{form}": 1 for form in FORMS}
    cells |= OTHERS
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    path = os.pathsep.join([os.path.dirname(sys.executable), environment["PATH"]])
    environment |= {"PATH": path, "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    nbclient.NotebookClient(book, timeout=300).execute(env=environment, cwd=tmp_path)
    shown = {
        cell.source: sum("image/png" in output.get("data", ()) for output in cell.outputs)
        for cell in book.cells
    }
    assert shown == cells
