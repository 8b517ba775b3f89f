"""The widgets. Each has a `refresh`, which shows what the view model holds."""
