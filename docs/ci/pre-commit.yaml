# Add to .pre-commit-config.yaml. It uses the planrunner on your PATH.
repos:
  - repo: local
    hooks:
      - id: planrunner-verify
        name: Reports match their plans and data
        entry: planrunner verify plans --out reports
        language: system
        pass_filenames: false
        always_run: true
