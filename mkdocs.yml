site_name: ivdose
site_description: Dose-response curves for a continuous treatment, with an instrument
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css]
nav:
  - Start: index.md
  - Using ivdose:
      - Your own data: data.md
      - Input files and limits: files.md
      - Reading the diagnostics: diagnostics.md
      - Effects and tests from a fit: effects.md
      - The command line: command-line.md
      - Saved fits: saved-fits.md
      - Export: export.md
      - Backends: backends.md
      - The R bridge: r-bridge.md
      - Lessons: lessons.md
  - The method and the paper:
      - The method: method.md
      - The paper's tests: tests.md
      - From the paper to the code: paper-map.md
      - Reproduction: reproduction.md
      - What JTPA supports: jtpa.md
  - Measurements:
      - Calibration: calibration.md
      - Performance: performance.md
  - Reference:
      - API: api.md
      - Architecture and contributing: contributing.md
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [tools/site_figures.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [package, r_bridge]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            members_order: source
            inherited_members: true
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
