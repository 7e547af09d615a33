# The native filter core: one plain shared library for each instruction set. `jaxcascade/_backend/library.py` loads one.
cmake_minimum_required(VERSION 3.18)
project(jaxcascade LANGUAGES CXX)

option(JAXCASCADE_STRICT "Treat warnings as errors" OFF)

if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The native core needs the vector extensions of GCC or clang.")
endif()

# Importing jaxlib could fail where only its files are installed, so just locate it.
find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import importlib.util as u; print(*u.find_spec('jaxlib').submodule_search_locations)"
  OUTPUT_VARIABLE jaxlib OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(Threads REQUIRED)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# The loops are vectorised by hand. No vector crosses the library's boundary, so their calling convention is free.
add_compile_options(-ffp-contract=fast -fno-math-errno -fno-tree-vectorize -Wall -Wextra -Wno-psabi
                    $<$<BOOL:${JAXCASCADE_STRICT}>:-Werror>)

# The handler asks what the processor can run, so it must itself run on any.
add_library(handler OBJECT native/handler.cc)
target_include_directories(handler SYSTEM PRIVATE "${jaxlib}/include")

# A checkout compares this with its own source before it uses the libraries.
file(GLOB sources CONFIGURE_DEPENDS native/*.h native/*.cc)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
foreach(source IN LISTS sources)
  file(SHA256 "${source}" digest)
  string(APPEND digests "${digest}")
endforeach()
file(WRITE "${PROJECT_BINARY_DIR}/core.sha256" "${digests}")
install(FILES "${PROJECT_BINARY_DIR}/core.sha256" DESTINATION jaxcascade/_backend)

function(add_core name)
  add_library(${name} MODULE native/batch.cc $<TARGET_OBJECTS:handler>)
  target_compile_options(${name} PRIVATE ${ARGN})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  set_target_properties(${name} PROPERTIES PREFIX "core-" SUFFIX ".so")
  install(TARGETS ${name} LIBRARY DESTINATION jaxcascade/_backend)
endfunction()

add_core(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_core(avx2 -mavx2 -mfma)
  add_core(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
endif()
