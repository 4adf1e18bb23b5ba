"""The five papers' experiments, run through the firmware.

Each paper's module has a `TITLE`; `plan(full)`, which names its groups of trials; and
`report(findings, found)`, which makes tables, plots and claims from their rows.
"""
