"""AC security: an AC optimal power flow for each period, and further units where that is not enough."""
