"""Playing one cohort under one mechanism, in a backtest or live."""
