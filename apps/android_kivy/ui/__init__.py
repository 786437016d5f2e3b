"""The screens. Only this package uses Kivy, and importing its modules opens a window.

It may use `state` and `map`.
"""
