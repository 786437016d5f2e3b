# For the folder that `python -m apps.android_kivy.bundle FOLDER` writes. See docs/app.md.

[app]
title = MAZ
package.name = maz
package.domain = org.maz
version = 0.2.0
source.dir = source
source.include_exts = py
# Indirect requirements must be listed too: Kivy imports filetype. All but the first three are pure Python.
requirements = python3,openssl,kivy,filetype,websocket-client,certifi
orientation = portrait
android.permissions = INTERNET
android.archs = arm64-v8a
android.presplash_color = #0D1117
# The app's storage holds the token.
android.allow_backup = False

[buildozer]
log_level = 1
