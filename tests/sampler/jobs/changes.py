import sampler
from sampler.jobs.reading import read_study


def example(name, **changes):
    """An example's rows, after changes in which a double underscore stands for a dot."""
    overrides = [(key.replace("__", "."), value) for key, value in changes.items()]
    return sampler.sample(read_study(name, overrides).spec.as_job())
