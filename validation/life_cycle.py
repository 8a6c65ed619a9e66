"""The diagram on the manual's page about stages."""

import abm
from abm.report.life_diagram import life_diagram
from validation.study import save_figure


def main() -> None:
    figure, _ = life_diagram(abm.load("serial-transfer").species[0])
    save_figure(figure, "life-cycle", dpi=150)
