name: CI

on: [push, pull_request]

permissions:
  contents: read

# The runs of one branch take turns, so that their sites are published in the order of the commits.
concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.ref != 'refs/heads/main' }}

jobs:
  check:
    # Steps run as the runner's own user, who is not root.
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    env:
      CHROMIUM: google-chrome  # the runner has it, and Ubuntu's apt package is only a snap
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - uses: mamba-org/setup-micromamba@v3
        with:
          init-shell: none
      - run: bash .ci/run
      - run: cp _build/shbmeta.pdf _build/html/
      - if: github.event_name == 'push' && github.ref == 'refs/heads/main'
        uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    if: github.event_name == 'push' && github.ref == 'refs/heads/main'
    needs: check
    runs-on: ubuntu-24.04
    permissions:
      contents: read
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      # An old run can be started again by hand, and must not replace a newer commit's site.
      - uses: actions/checkout@v7
        with:
          ref: main
          persist-credentials: false
      - id: commit
        run: |
          if [ "$(git rev-parse HEAD)" = "$GITHUB_SHA" ]; then
            echo "newest=true" >> "$GITHUB_OUTPUT"
          else
            echo "Not published: main has moved on since this commit."
          fi
      - id: deploy
        if: steps.commit.outputs.newest == 'true'
        uses: actions/deploy-pages@v5
