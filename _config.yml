title: Monte Carlo Methods
author: the mcbook authors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.*, book/solutions]

repository:
  # Your copy on GitHub, as https://github.com/OWNER/NAME, for the links to it
  # and to Colab and Binder. A workflow on GitHub needs no setting here.
  url: ""

execute:
  execute_notebooks: cache
  exclude_patterns: ["book/labs/*"]
  run_in_temp: true
  timeout: 300

parse:
  myst_enable_extensions: [colon_fence, dollarmath]

bibtex_bibfiles: [book/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents: {targetname: mcbook.tex}

sphinx:
  recursive_update: true
  config:
    extensions:
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_copybutton
      - sphinx_exercise
      - sphinx_external_toc
      - sphinx_proof
      - sphinxcontrib.bibtex
      - mcbook.course.book.extension
    language: en
    today_fmt: "%B %Y"
    include_patterns: ["book/**"]
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    bibtex_cite_id: "cite-{key}"
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [[book.js, {defer: defer}]]
    html_show_copyright: false
    html_theme: basic
    html_permalinks_icon: "#"
    templates_path: [book/_templates]
    copybutton_selector: "div:not(.output) > div.highlight pre"
    copybutton_exclude: ".gp, .go"
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    default_role: code
    numfig_format: {figure: Figure %s}
    autodoc_typehints: none
    autodoc_member_order: bysource
    autodoc_preserve_defaults: true
    napoleon_use_param: false
    napoleon_use_rtype: false
    napoleon_custom_sections: [[Attributes, params_style]]
    toc_object_entries: false
    latex_domain_indices: false
    latex_use_xindy: false
    latex_table_style: [booktabs]
    latex_elements:
      papersize: a4paper
      pointsize: 10pt
      figure_align: H
      babel: '\usepackage{babel}'
      fontpkg: ""
      fncychap: ""
      makeindex: ""
      printindex: ""
    mathjax3_config:
      svg: {fontCache: global}
      # Or the Tab key would stop at every formula.
      options: {menuOptions: {settings: {inTabOrder: false}}}
