def recommend() -> None:
    pass
