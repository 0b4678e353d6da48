"""Which parameters the data can pin down."""
