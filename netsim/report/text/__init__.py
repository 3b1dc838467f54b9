"""Show results, schedules and progress as text: in a terminal, a notebook or HTML."""
