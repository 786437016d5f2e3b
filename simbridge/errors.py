"""Why a city cannot start or go on."""


class ScenarioError(ValueError):
    """The user's scenario, or a file that it names, is at fault. The text is one line."""


class SumoError(RuntimeError):
    """SUMO is missing or has failed. The text holds its own words."""
