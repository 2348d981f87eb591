# Add to .gitlab-ci.yml. Pin planrunner, by its git address, in requirements.txt.
reports:
  image: python:3.12
  before_script:
    - apt-get update && apt-get install -y libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
    - pip install -r requirements.txt
  script:
    - planrunner run plans --out fresh
    - planrunner verify plans --out reports
  artifacts:
    when: always
    paths: [fresh]
