# Headers, the library and the package config. A wheel holds them inside the Python package.
include(CMakePackageConfigHelpers)
if(SKBUILD)
  set(include_dir pydfo/include)
  set(library_dir pydfo/lib)
else()
  include(GNUInstallDirs)
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  set(library_dir ${CMAKE_INSTALL_LIBDIR})
endif()
set(config_dir ${library_dir}/cmake/pydfo)

install(DIRECTORY csrc/include/ DESTINATION ${include_dir})
install(TARGETS pydfo EXPORT pydfoTargets
  ARCHIVE DESTINATION ${library_dir} INCLUDES DESTINATION ${include_dir})
install(EXPORT pydfoTargets NAMESPACE pydfo:: DESTINATION ${config_dir})
write_basic_package_version_file(pydfoConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/pydfoConfig.cmake "${PROJECT_BINARY_DIR}/pydfoConfigVersion.cmake"
  DESTINATION ${config_dir})
