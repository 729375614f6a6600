# For conda users: `conda env create`, then `conda activate embook` and `embook build`.
name: embook
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - charset-normalizer>=3.4
  - formulaic>=1.1
  - lark>=1.2
  - latex2mathml>=3.77
  - markdown-it-py>=3.0
  - matplotlib>=3.9
  - mdit-py-plugins>=0.4
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2
  - pylatexenc>=2.10,<3
  - python-flint>=0.8
  - scipy>=1.15
  - sympy>=1.14
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .[book]
