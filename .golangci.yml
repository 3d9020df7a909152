version: "2"
linters:
  default: standard
  enable:
    - errorlint
    - gocritic
    - misspell
    - nolintlint
    - revive
    - unconvert
    - unparam
  settings:
    errcheck:
      # Reports are built in memory or behind a buffer whose Flush is checked.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # Plumbing is deprecated for users only.
      - linters: [staticcheck]
        text: "is deprecated: plumbing between"
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
