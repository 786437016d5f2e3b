# For the folder that `python -m apps.android_kivy.bundle FOLDER` writes. See docs/app.md.

[app]
title = MAZ
package.name = maz
package.domain = org.maz
version = 0.2.0
source.dir = source
source.include_exts = py
# Kivy imports filetype. All but the first three are pure Python, or are never imported.
# Kivy's recipe brings in requests, and python-for-android then picks an Android wheel of charset-normalizer that its
# own pip rejects. It leaves a package alone that is named here, but only with the underscore.
# See https://github.com/kivy/buildozer/issues/2051.
requirements = python3,openssl,kivy,filetype,websocket-client,certifi,charset_normalizer
orientation = portrait
# The release that these settings were checked against, and the API levels that it recommends.
p4a.commit = v2026.05.09
android.api = 33
android.minapi = 24
# Buildozer asks. The workflow answers with an environment variable, which overrides only a key that is here.
android.accept_sdk_license = False
android.archs = arm64-v8a
android.permissions = INTERNET
android.presplash_color = #0D1117
# The app's storage holds the token.
android.allow_backup = False
# A city on the local network has no certificate. Android cannot allow clear text for only a range of addresses.
android.extra_manifest_application_arguments = manifest/application_attributes.txt
# A pairing link opens the app, or reaches the one that already runs.
android.manifest.intent_filters = manifest/intent_filters.xml
android.manifest.launch_mode = singleTask

[buildozer]
log_level = 1
