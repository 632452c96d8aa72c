"""From a run to tables and figures."""
