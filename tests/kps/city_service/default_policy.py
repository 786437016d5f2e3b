"""The City Service's policy in a scenario that sets no `service` key."""

from kps.city_service.policy import ServicePolicy
from simbridge.scenario.schema import ServiceSection

DEFAULT_POLICY = ServicePolicy(**ServiceSection().model_dump(exclude={"embedded"}))
