"""Word translation models. Each gives the odds of a link against leaving its word unlinked."""
