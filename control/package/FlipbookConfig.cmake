# find_package(Flipbook) gives:
#
#   Flipbook::Flipbook     the target that has flipbook.h
#   Flipbook_MANIFEST      the driver's manifest
#   Flipbook_ENVIRONMENT   a test's ENVIRONMENT property that selects the driver

get_filename_component(_flipbook_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." REALPATH)
set(Flipbook_MANIFEST "${_flipbook_prefix}/lib/flipbook/icd.json")
set(Flipbook_ENVIRONMENT "VK_ICD_FILENAMES=${Flipbook_MANIFEST}")

if(NOT TARGET Flipbook::Flipbook)
  add_library(Flipbook::Flipbook INTERFACE IMPORTED)
  set_target_properties(Flipbook::Flipbook PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_flipbook_prefix}/include"
    INTERFACE_LINK_LIBRARIES "${CMAKE_DL_LIBS}")
endif()
unset(_flipbook_prefix)
