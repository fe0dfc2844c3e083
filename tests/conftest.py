import os

from hypothesis import HealthCheck, settings

# A secret in the developer's shell would make every test client expect one.
os.environ.pop("LGPC_SECRET", None)

common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **common)
settings.register_profile("long", max_examples=5000, **common)
settings.load_profile("quick")
