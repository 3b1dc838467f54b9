"""The keys of a scenario: their types, defaults and descriptions, and the messages about them.

`schema` and `network_schema` declare the sections as pydantic models, with the value types of
`fields`. `tree` edits a scenario while it is still plain dicts and lists, and `messages` explains
what pydantic refuses. `netsim.study.scenario` joins the sections into a whole `Scenario`.
"""
