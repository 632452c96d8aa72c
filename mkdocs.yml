site_name: moduli
site_description: Monte-Carlo sampling of population models whose rates are not known
strict: true
use_directory_urls: false  # so that the site opens from a disk, without a server
theme:
  name: readthedocs
  highlightjs: false  # it would come from another site
extra_css: [tables.css]
exclude_docs: |
  /make_*.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Get started:
      - What moduli is: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Write a job:
      - Job files and commands: jobs.md
      - Equations and priors: models.md
  - Ask a question:
      - Cycles and chaos: cycles.md
      - Steady states: steady-states.md
      - Food webs: food-webs.md
      - Reading webs: reading-webs.md
      - Noise: noise.md
  - Study the results:
      - Tables and figures: analysis.md
      - What decides an outcome: drivers.md
      - The run folder: run-folder.md
  - Use a server or a cluster:
      - The service and its web page: service.md
      - From Python: service-tutorial.md
      - Clusters: deploy.md
  - Check the papers:
      - Their figures: papers.md
      - Kuehn and Gross's method: method.md
      - Which conclusions survive: conclusions.md
      - References: references.md
  - Look something up:
      - Every key of a job: job-keys.md
      - Every Python function: python.md
  - Work on moduli:
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md
