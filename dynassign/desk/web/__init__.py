"""The desk's web page. It is plain HTML forms: there is no script, and nothing is loaded from elsewhere."""
