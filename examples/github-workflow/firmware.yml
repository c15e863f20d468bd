# For a firmware repository: copy this to .github/workflows/, and afc.toml to the top. afc is taken
# from the submodule tools/afc, so that the repository pins its version.
name: Firmware
on: [push, pull_request]
permissions:
  contents: read
jobs:
  firmware:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          submodules: true
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install ./tools/afc
      # Fails if the build leaves its budget, or if the emulated board departs from the model.
      - run: afc compile
      # Put your own annotated recordings in place of the synthetic one.
      - run: afc data synth sinus:60,af:120 -o recordings
      - run: afc verify firmware recordings --require qrs.se=99
      - uses: actions/upload-artifact@v4
        with:
          name: firmware
          path: |
            firmware/build
            firmware/report.*
