title: The EM algorithm, checked
author: The embook authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", lib, tests, benchmarks, dist, notebooks, vendor]

execute:
  # embook runs the notebooks itself, under nbval, and reads only this limit: seconds per cell.
  timeout: 600

embook:
  # A typed line that nothing checks, or an algorithm that is not confirmed, fails the build.
  strict: true

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, smartquotes]

bibtex_bibfiles: [book/references.bib]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - embook.publish.extension
  config:
    language: en
    myst_heading_anchors: 3
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    exercise_style: solution_follow_exercise
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    togglebutton_hint: Show
    togglebutton_hint_hide: Hide
    default_role: literal
    toc_object_entries: false
    add_module_names: false
    autodoc_member_order: bysource
    autodoc_inherit_docstrings: false
    autodoc_typehints: none
    autodoc_preserve_defaults: true
    napoleon_use_ivar: true
    napoleon_use_rtype: false
    html_theme_options:
      home_page_in_toc: true
      search_bar_text: Search this book
      use_fullscreen_button: false
      # With the default, the menu button does nothing on a phone.
      navbar_persistent: []
      pygments_light_style: a11y-high-contrast-light
      pygments_dark_style: a11y-high-contrast-dark
