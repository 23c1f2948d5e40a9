"""Plain values: nodes, pods, resources, rules, templates, actions and settings."""
