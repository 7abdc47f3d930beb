"""Spending a model's runs. Here the allocations decide which coalitions are measured."""
