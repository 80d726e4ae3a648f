name: Test and publish

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: python:3.11-bookworm
      options: --privileged # the grader's sandbox needs its own namespaces
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # one check installs from this clone
      - run: git config --global --add safe.directory "*"
      - run: bash .ci/run
      - run: cp _build/mcbook.pdf _build/html/
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - uses: actions/upload-artifact@v7
        with:
          name: notebooks
          path: _build/notebooks
          if-no-files-found: error

  newest:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.x"
          check-latest: true
      - run: bash .ci/newest python

  # This job has never run, so publishing does not wait for it.
  computers:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, python: "3.11" }
          - { os: windows-11-arm, python: "3.13" }
          - { os: macos-15-intel, python: "3.11" }
          - { os: macos-latest, python: "3.15" }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Set up, hand out a lab and grade it
        run: |
          python run.py release book/solutions/integration.ipynb --out class
          cp book/solutions/integration.ipynb class/reference.ipynb
          python run.py grade integration class --out results
          grep '^reference,graded,3,3,4,10' results/grades.csv
          grep '^integration,graded,0,0,0,0' results/grades.csv
      - if: ${{ !cancelled() }}
        run: python run.py test --quick

  pages:
    if: github.ref == 'refs/heads/main'
    needs: test
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  # Colab and Binder open notebooks from a branch, and not from the site.
  notebooks:
    if: github.ref == 'refs/heads/main'
    needs: test
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - run: git switch --orphan notebooks
      - uses: actions/download-artifact@v7
        with:
          name: notebooks
      - run: |
          git add --all
          git -c user.name=github-actions -c user.email= commit \
            --message "Notebooks of $GITHUB_SHA"
          git push --force origin notebooks
