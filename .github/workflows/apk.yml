name: APK

on:
  workflow_dispatch:
  push:
    branches: [main]
    tags: ["v*"]
    paths: &bundled
      - .github/workflows/apk.yml
      - apps/android_kivy/**
      - kps/charging/**
      - kps/client/**
      - kps/store/**
      - kps/streets/**
      - ontology/**
  pull_request:
    paths: *bundled

permissions:
  contents: read

concurrency:
  group: apk-${{ github.ref }}
  cancel-in-progress: true

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - uses: actions/setup-java@v5
        with:
          distribution: temurin
          java-version: "17"
      - name: Install the build tools
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends \
            autoconf automake autopoint build-essential cmake gettext libffi-dev libltdl-dev libssl-dev libtool \
            pkg-config unzip zip zlib1g-dev
          python -m venv "$RUNNER_TEMP/buildozer"
          "$RUNNER_TEMP/buildozer/bin/pip" install buildozer==1.6.0 setuptools
      - name: Keep the Android SDK and NDK for the next run
        uses: actions/cache@v5
        with:
          path: ~/.buildozer
          key: buildozer-${{ hashFiles('apps/android_kivy/buildozer.spec') }}
      - name: Make the bundle
        run: python -m apps.android_kivy.bundle build/android
      - name: Build the APK
        working-directory: build/android
        env:
          # Whoever runs this workflow accepts the licence of the Android SDK.
          APP_ANDROID_ACCEPT_SDK_LICENSE: "True"
        # Outside an active virtual environment, Buildozer would install its own tools with `pip --user`.
        run: |
          source "$RUNNER_TEMP/buildozer/bin/activate"
          buildozer --verbose android debug
      - uses: actions/upload-artifact@v6
        with:
          name: maz-apk
          path: build/android/bin/*.apk
          if-no-files-found: error
