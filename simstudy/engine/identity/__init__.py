"""What a study is, and whether a stored run's study is still the same one."""
