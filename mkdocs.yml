site_name: ivdose
site_description: Dose-response curves for a continuous treatment, with an instrument
theme:
  name: readthedocs
  highlightjs: false
extra_css: [style.css, highlight.css]
markdown_extensions:
  - md_in_html
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences:
      custom_fences: [{name: math, class: math}]
nav:
  - Start: index.md
  - Tutorials:
      - A real study: lessons/tutorial.md
      - The course: lessons.md
      - 1. The Wald ratio: lessons/1-confounding.md
      - 2. The formula and covers: lessons/2-cover.md
      - 3. The score: lessons/3-score.md
      - 4. Diagnostics: lessons/4-diagnostics.md
      - 5. JTPA: lessons/5-jtpa.md
      - 6. The paper's procedure: lessons/6-procedure.md
      - 7. A linear first stage: lessons/7-linear.md
      - 8. Three assumptions: lessons/8-assumptions.md
      - 9. Who should get which dose: lessons/9-tailoring.md
  - How to:
      - Choose a route: routes.md
      - Prepare your data: data.md
      - Write a formula: formulas.md
      - Read the diagnostics: diagnostics.md
      - Get effects and subgroups: effects.md
      - Find who should get which dose: tailoring.md
      - Check the instrument: instrument.md
      - Make a table and a figure: publishing.md
      - Save and export: saved-fits.md
      - Change the backend: backends.md
      - Use ivdose from R: r-package.md
      - Fit with mgcv and np: r-bridge.md
      - Contribute: contributing.md
  - Explanation:
      - The additive route: method.md
      - The triangular route: triangular.md
      - The separable and pooled curves: smooth-curves.md
      - The paper, reproduced: reproduction.md
  - Reference:
      - The command line: command-line.md
      - Input files and limits: files.md
      - The paper, function by function: paper-map.md
      - Calibration: calibration.md
      - Performance: performance.md
      - Glossary: glossary.md
      - Constants: constants.md
      - API: api.md
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [tools/site_constants.py, tools/site_figures.py, tools/site_text.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [package, r_bridge]
          options:
            extensions: [tools/site_methods.py]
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
