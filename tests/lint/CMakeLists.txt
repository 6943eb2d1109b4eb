add_test(NAME lint/layers COMMAND ${PYTHON} ${CMAKE_CURRENT_SOURCE_DIR}/layers_test.py)
