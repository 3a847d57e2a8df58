"""Serving what steps ask for: budgets, stop rules, retries, replay and the record."""
