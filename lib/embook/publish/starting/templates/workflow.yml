name: Book

on:
  push:
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.12"
          cache: pip
          cache-dependency-path: requirements.lock
      # The pages' own packages are named in requirements.txt, which a book need not have.
      - run: touch requirements.txt
      - run: pip install --constraint requirements.lock "./WHEEL[book]" -r requirements.txt
      - run: embook check
      - run: embook build --no-drafts
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  # Needs Settings > Pages > Source set to "GitHub Actions".
  publish:
    needs: check
    if: github.event_name == 'push' && github.ref_name == github.event.repository.default_branch
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  # Colab and Binder open notebooks from a repository, so the built ones get a branch of their own.
  # It is replaced each time, and only if _config.yml names the repository.
  notebooks:
    needs: check
    if: github.event_name == 'push' && github.ref_name == github.event.repository.default_branch
    runs-on: ubuntu-latest
    concurrency: notebooks
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          name: github-pages
      - env:
          REMOTE: https://x-access-token:${{ github.token }}@github.com/${{ github.repository }}
        run: |
          tar -xf artifact.tar
          test -d _sources/binder || exit 0
          cd _sources
          git init --quiet
          git add --all
          git -c user.name=embook -c user.email=embook@invalid commit --quiet -m "Build the notebooks"
          git push --force "$REMOTE" HEAD:refs/heads/embook-notebooks
