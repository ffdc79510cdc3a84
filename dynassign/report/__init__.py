"""The report: findings from the tables, charts of the findings, and one page that holds them."""
