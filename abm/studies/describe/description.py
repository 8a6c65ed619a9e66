"""The whole description, with the seven elements in the protocol's order."""

from abm.model.scenario import Scenario
from abm.studies.describe.concepts import design_concepts
from abm.studies.describe.details import initialization, input_data, submodels
from abm.studies.describe.markdown import text
from abm.studies.describe.overview import entities, purpose, schedule
from abm.version import __version__

ELEMENTS = {
    "Purpose and patterns": purpose,
    "Entities, state variables and scales": entities,
    "Process overview and scheduling": schedule,
    "Design concepts": design_concepts,
    "Initialization": initialization,
    "Input data": input_data,
    "Submodels": submodels,
}
PROTOCOL = (
    "Grimm, V. et al. (2020). The ODD protocol for describing agent-based and other simulation models: a second "
    "update to improve clarity, replication, and structural realism. *Journal of Artificial Societies and Social "
    "Simulation* 23(2): 7. doi:10.18564/jasss.4259"
)


def odd_description(scenario: Scenario) -> str:
    paragraphs = [
        f"# {text(scenario.name)}",
        "This description follows the ODD protocol (Overview, Design concepts, Details; Grimm et al. 2020). "
        f"The model is implemented in abm {__version__}.",
    ]
    for place, (heading, element) in enumerate(ELEMENTS.items(), 1):
        paragraphs += [f"## {place}. {heading}", *element(scenario)]
    return "\n\n".join([*paragraphs, "## Reference", PROTOCOL]) + "\n"
