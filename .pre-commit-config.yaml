# The quick checks of .ci/run, with the tools of `pip install -e ".[dev]"`.
repos:
  - repo: local
    hooks:
      - { id: lint, name: ruff check, entry: ruff check --fix, language: system, types: [python] }
      - { id: format, name: ruff format, entry: ruff format, language: system, types: [python] }
      - id: imports
        name: imports go one way
        entry: lint-imports
        language: system
        types: [python]
        pass_filenames: false
      - id: types
        name: mypy
        entry: mypy skridge
        language: system
        types: [python]
        pass_filenames: false
